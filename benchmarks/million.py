"""Time the API and the dashboard with a million vehicles on one site, on SQLite and on PostgreSQL.

The vehicles are made up and written straight into the tables. A new one arrives before every request, so no
answer can come from an earlier one. Times are by the wall clock, so run this on a quiet machine; the CPU
column is the server process's own mean time. The dashboard is opened in Chromium, with nothing cached, and is
timed until its key figures, latest vehicles and both plots of DAF show.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
from sqlalchemy import insert

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from spanwise.api.app import create_app
from spanwise.api.server import ApiServer
from spanwise.store import schema
from spanwise.store.columns import NS_PER_S, from_ns
from spanwise.store.database import Database, open_database
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.packer import Packer
from support.browser import chromium, wait_until_filled, watched_page
from support.postgres import Postgres
from support.stock import DAY_NS, add_cutoffs, add_vehicles, register, vehicle_rows

SITE = "/api/v1/sites/bridge"
BATCH = 10_000
DAF_TARGET_MS = 1000
PAGE_TARGET_MS = 50
DASHBOARD_TARGET_MS = 2000


def fill(database: Database, count: int, every_s: int) -> None:
    """Give the site `bridge` vehicles up to now, and pack them as the service does while they arrive."""
    register(database)
    add_cutoffs(database)
    start_ns = time.time_ns() - count * every_s * NS_PER_S
    for done in range(0, count, BATCH):
        batch_ns = start_ns + done * every_s * NS_PER_S
        rows = vehicle_rows(min(BATCH, count - done), start_ns=batch_ns, every_s=every_s, seed=done)
        with database.write() as connection:
            connection.execute(insert(schema.vehicles), rows)
    Packer(database, Ledger(capacity_bytes=0)).catch_up()


def _serve(folder: Path, url: str | None, ports: "multiprocessing.Queue[int]") -> None:
    with open_database(folder, url) as database:
        server = ApiServer(create_app(database, data_dir=folder), "127.0.0.1", 0)
        ports.put(server.port)
        server.run()


@contextmanager
def fresh_server(folder: Path, url: str | None) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    context = multiprocessing.get_context("spawn")
    ports = context.Queue()
    process = context.Process(target=_serve, args=(folder, url, ports))
    process.start()
    try:
        address = f"http://127.0.0.1:{ports.get(timeout=120)}"
        with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
            client.get("/healthz").raise_for_status()
            yield client, psutil.Process(process.pid)
    finally:
        process.terminate()
        process.join()


def requests(span_ns: int) -> dict[str, tuple[str, int | None]]:
    """Each case's path, and its target in milliseconds."""
    middle_ns = time.time_ns() - span_ns // 2
    start, end = (f"{from_ns(middle_ns + shift):%FT%T}" for shift in (-span_ns // 4, span_ns // 4))
    pages = {
        "first": "",
        "newest": "order=newest",
        "middle": f"cursor={middle_ns}_1",
        "middle of a period": f"start={start}&end={end}&cursor={middle_ns}_1",
        "one lane, newest": "lane=2&order=newest",
        "five conditions": "lane=1&fhwa_class=9&min_gvw_t=30&min_daf=1.05&flagged=false&order=newest",
        "rare": "min_gvw_t=62&flag=poor_fit",
        "no match": "lane=2&cost323_class=2&min_gvw_t=30&max_daf=1.5&selected=true",
    }
    cases: dict[str, tuple[str, int | None]] = {
        "DAF_p": ("daf", DAF_TARGET_MS),
        "DAF_p, one lane": ("daf?lane=1", DAF_TARGET_MS),
        "DAF_p, half the time": (f"daf?start={start}&end={end}", DAF_TARGET_MS),
    }
    for limit in (100, 1000):
        for name, query in pages.items():
            cases[f"page of {limit}, {name}"] = (f"vehicles?limit={limit}&{query}", PAGE_TARGET_MS)
    for path in ("daf/by-weight", "daf/codes", "cutoffs", "traffic", "spectra", "series/traffic"):
        cases[path] = (path, None)
    return cases


def took_ms(client: httpx.Client, path: str) -> float:
    start_s = time.perf_counter()
    client.get(f"{SITE}/{path}").raise_for_status()
    return (time.perf_counter() - start_s) * 1000


def cpu_ms(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2]) * 1000


def report(name: str, times_ms: list[float], server_ms: float, target_ms: int | None) -> None:
    verdict = (
        "" if target_ms is None else f"{target_ms:7d}  {'met' if max(times_ms) < target_ms else 'MISSED'}"
    )
    print(
        f"{name:42}{statistics.median(times_ms):8.1f}{max(times_ms):8.1f}{server_ms:8.0f}{verdict}",
        flush=True,
    )


def measure_dashboard(database: Database, url: str, process: psutil.Process, repeats: int) -> None:
    text_ms, times_ms, server_ms = [], [], 0.0
    with chromium() as browser:
        for seed in range(repeats):
            add_vehicles(database, 1, start_ns=time.time_ns() - NS_PER_S, every_s=1, seed=seed)
            with watched_page(browser, url) as page:
                before_ms, start_s = cpu_ms(process), time.perf_counter()
                page.goto("/", wait_until="commit")
                page.wait_for_function("() => document.querySelector('.tile')")
                text_ms.append((time.perf_counter() - start_s) * 1000)
                wait_until_filled(page)
                times_ms.append((time.perf_counter() - start_s) * 1000)
                server_ms += cpu_ms(process) - before_ms
                # The panels further down must not still be at work during the next timing.
                page.locator("[aria-busy]").first.wait_for(state="detached")
    report("dashboard, key figures", text_ms, server_ms / repeats, None)
    report("dashboard, with vehicles and plots", times_ms, server_ms / repeats, DASHBOARD_TARGET_MS)


def measure(database: Database, folder: Path, url: str | None, options: argparse.Namespace) -> None:
    print(f"{'milliseconds':42}{'median':>8}{'worst':>8}{'CPU':>8}{'target':>7}")
    with fresh_server(folder, url) as (client, process):
        before_ms = cpu_ms(process)
        times_ms = [took_ms(client, "daf")]
        report("DAF_p, at once after a start", times_ms, cpu_ms(process) - before_ms, DAF_TARGET_MS)
        for name, (path, target_ms) in requests(options.vehicles * options.every_s * NS_PER_S).items():
            times_ms, before_ms = [], cpu_ms(process)
            for seed in range(options.repeats):
                add_vehicles(database, 1, start_ns=time.time_ns() - NS_PER_S, every_s=1, seed=seed)
                times_ms.append(took_ms(client, path))
            report(name, times_ms, (cpu_ms(process) - before_ms) / options.repeats, target_ms)
        measure_dashboard(database, str(client.base_url), process, options.repeats)
        counted = client.get(f"{SITE}/traffic").json()["vehicles"]
        print(f"{counted:,} vehicles counted; the server holds {process.memory_info().rss / 2**20:.0f} MB")


def run(name: str, url: str | None, options: argparse.Namespace) -> None:
    days = options.vehicles * options.every_s * NS_PER_S / DAY_NS
    print(f"\n{name}: {options.vehicles:,} vehicles over {days:.0f} days", flush=True)
    with tempfile.TemporaryDirectory() as folder, open_database(Path(folder), url) as database:
        fill(database, options.vehicles, options.every_s)
        if url:
            # What autovacuum does as the vehicles arrive, and would otherwise do during the timing.
            with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.exec_driver_sql("VACUUM ANALYZE")
        measure(database, Path(folder), url, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=1_000_000)
    parser.add_argument("--every-s", type=int, default=60, help="mean time between vehicles")
    parser.add_argument("--repeats", type=int, default=11)
    parser.add_argument("--only", choices=["sqlite", "postgresql"])
    options = parser.parse_args()
    if options.only != "postgresql":
        run("SQLite", None, options)
    if options.only != "sqlite":
        with Postgres(durable=True) as server:
            run("PostgreSQL", server.new_database(), options)


if __name__ == "__main__":
    main()
