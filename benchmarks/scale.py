"""Many bridges in real time, through Mosquitto into PostgreSQL, all on this machine.

Each bridge has 9 channels at 512 Hz and a lorry every 10 s. A lorry's delay runs from its last axle leaving
the bridge to its arrival on the API's event stream. Times are by the wall clock: use a quiet machine.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
import signal
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil
from sqlalchemy import func, select

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from spanwise.arrays import Floats
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.fleet import random_lorry
from spanwise.simulation.recorder import record
from spanwise.store import schema
from spanwise.store.database import Database, open_database
from spanwise.store.sites import add_site
from support import traffic
from support.broker import Mosquitto, wait_until
from support.fleet import Fleet
from support.postgres import Postgres
from support.service import Serve

LOOP_S = 300
HEADWAY_S = 10
DELAY_LIMIT_S = 3.0
# A stream's ends cut through traffic, so lorries this near them are not looked for.
EDGE_S = 10.0
SAME_LORRY_S = 0.3


@dataclass
class Outcome:
    bridges: int
    delays_s: list[float] = field(default_factory=list)
    backlogs: list[float] = field(default_factory=list)
    memory_mb: float = 0.0
    cores: float = 0.0
    takeover_s: float | None = None
    longest_wait_s: float = 0.0
    blocks_lost: int = 0
    lorries: int = 0
    lost: int = 0
    doubled: int = 0

    @property
    def is_whole(self) -> bool:
        return self.lorries > 0 and not (self.blocks_lost or self.lost or self.doubled)

    @property
    def keeps_up(self) -> bool:
        return self.is_whole and np.percentile(self.delays_s, 99) <= DELAY_LIMIT_S

    def show(self) -> None:
        median, p99, worst = np.percentile(self.delays_s or [np.nan], [50, 99, 100])
        thirds = ", ".join(f"{part.mean():.0f}" for part in np.array_split(np.array(self.backlogs), 3))
        print(
            f"{self.bridges} bridges: {self.blocks_lost} blocks lost; "
            f"of {self.lorries} lorries {self.lost} lost and {self.doubled} doubled\n"
            f"  delay: median {median:.2f} s, 99 % {p99:.2f} s, worst {worst:.2f} s\n"
            f"  mean backlog by thirds of the run: {thirds} blocks; "
            f"longest wait for an acknowledgement {self.longest_wait_s:.1f} s\n"
            f"  service: {self.memory_mb:.0f} MB, {self.cores:.2f} cores",
            flush=True,
        )
        if self.takeover_s is not None:
            print(f"  the other worker held every site after {self.takeover_s:.1f} s")


def make_loop(random_traffic: bool) -> tuple[Floats, list[tuple[int, float]]]:
    """Samples that can be played round and round, with each lorry's lane and entry."""
    if random_traffic:
        simulation = traffic.simulation(LOOP_S)
    else:
        chance = np.random.default_rng(0)
        crossings = [
            Crossing(random_lorry(chance, "forces"), 1 + n % 2, chance.uniform(60, 90), 3.0 + n * HEADWAY_S)
            for n in range(LOOP_S // HEADWAY_S)
        ]
        simulation = record(traffic.bridge(), crossings, duration_s=LOOP_S)
    return np.round(simulation.values, 3), [(v.lane, v.entry_s) for v in simulation.vehicles if v.gvw_t >= 5]


def listen(service: Serve, delays_s: list[float]) -> None:
    url = service.http.base_url.join("/api/v1/stream")
    with suppress(httpx.TransportError), httpx.stream("GET", url, timeout=None, trust_env=False) as stream:
        for line in stream.iter_lines():
            if line.startswith("data:") and (vehicle := json.loads(line[5:])).get("gvw_t", 0) >= 5:
                delays_s.append(time.time() - datetime.fromisoformat(vehicle["exit_time"]).timestamp())


def watch(fleet: Fleet, workers: list[Serve], duration_s: float, outcome: Outcome) -> None:
    processes = [psutil.Process(worker.process.pid) for worker in workers]
    began_s, cpu_s = time.monotonic(), sum(sum(process.cpu_times()[:2]) for process in processes)
    while time.monotonic() < began_s + duration_s:
        time.sleep(2)
        waiting = sum(worker.metric("spanwise_backlog_blocks") for worker in workers)
        outcome.backlogs.append(waiting + fleet.unacknowledged)
        outcome.memory_mb = max(outcome.memory_mb, sum(p.memory_info().rss for p in processes) / 1e6)
    used_s = sum(sum(process.cpu_times()[:2]) for process in processes) - cpu_s
    outcome.cores = used_s / (time.monotonic() - began_s)


def audit(
    database: Database, fleet: Fleet, lorries: list[tuple[int, float]], duration_s: int, outcome: Outcome
) -> None:
    vehicles, blocks = schema.vehicles.c, schema.blocks
    with database.read() as connection:
        stored = connection.execute(select(func.count()).select_from(blocks)).scalar_one()
        outcome.blocks_lost = sum(bridge.blocks + 1 for bridge in fleet.bridges.values()) - stored
        for bridge in fleet.bridges.values():
            query = select(vehicles.lane, vehicles.entry_ns).filter_by(site_id=bridge.site_id)
            lanes, entries_ns = np.array(connection.execute(query).all(), float).reshape(-1, 2).T
            for lane, entry_s in lorries:
                first_s = (entry_s - bridge.first_row / traffic.SITE.sample_rate_hz) % LOOP_S
                for time_s in np.arange(first_s, duration_s - EDGE_S, LOOP_S):
                    is_near = np.abs(entries_ns / 1e9 - bridge.start_s - time_s) < SAME_LORRY_S
                    if time_s > EDGE_S:
                        found = np.count_nonzero(is_near & (lanes == lane))
                        outcome.lorries += 1
                        outcome.lost += found == 0
                        outcome.doubled += found > 1
    outcome.longest_wait_s = max(bridge.longest_wait_s for bridge in fleet.bridges.values())


def is_all_analysed(database: Database) -> bool:
    with database.read() as connection:
        return connection.execute(select(schema.streams).filter_by(ended=False)).first() is None


def run(options: argparse.Namespace, bridges: int) -> Outcome:
    outcome, site_ids = Outcome(bridges), [f"bridge-{number}" for number in range(bridges)]
    loop, lorries = make_loop(options.random_traffic)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Postgres(durable=True)).new_database()
        database = stack.enter_context(open_database(folder, url))
        with database.write() as connection:
            for site_id in site_ids:
                add_site(connection, *traffic.renamed(site_id))
        broker = stack.enter_context(Mosquitto())
        workers = [
            stack.enter_context(Serve(folder / f"worker-{number}", broker=broker.url, database=url))
            for number in range(2 if options.takeover else options.workers)
        ]
        wait_until(
            lambda: all(w.metric("spanwise_sites_held") >= bridges // len(workers) - 1 for w in workers)
        )
        threading.Thread(target=listen, args=(workers[0], outcome.delays_s), daemon=True).start()
        fleet = Fleet(broker.url, site_ids, loop, options.seconds)
        fleet.start()
        stack.callback(fleet.join)
        stack.callback(fleet.stopping.set)
        if options.takeover:
            watch(fleet, workers, options.seconds / 2, outcome)
            struck_s = time.monotonic()
            workers.pop().process.send_signal(
                signal.SIGKILL if options.takeover == "kill" else signal.SIGSTOP
            )
            wait_until(lambda: time.sleep(0.2) or workers[0].metric("spanwise_sites_held") == bridges)
            outcome.takeover_s = time.monotonic() - struck_s
        watch(fleet, workers, options.seconds / (2 if options.takeover else 1), outcome)
        fleet.join(10 * options.seconds)
        wait_until(lambda: time.sleep(1) or is_all_analysed(database), 10 * options.seconds)
        audit(database, fleet, lorries, options.seconds, outcome)
    outcome.show()
    return outcome


def find_ceiling(options: argparse.Namespace) -> int:
    """The most bridges, to within a tenth, at which nothing is lost and the delay keeps its limit."""
    good, bad = 0, 0
    while not bad or bad - good > max(1, bad // 10):
        bridges = (good + bad) // 2 if bad else 2 * good or options.bridges
        good, bad = (bridges, bad) if run(options, bridges).keeps_up else (good, bridges)
    return good


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bridges", type=int, default=100)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument(
        "--random-traffic", action="store_true", help="random arrivals, and as many cars again"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--ceiling", action="store_true", help="search for the most bridges, from --bridges on")
    mode.add_argument(
        "--takeover", choices=["kill", "freeze"], help="two workers, of which one fails half way"
    )
    options = parser.parse_args()
    # Being told to stop must still end the servers that it has started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    if options.ceiling:
        print(f"ceiling: {find_ceiling(options)} bridges")
    elif not run(options, options.bridges).is_whole:
        sys.exit("data was lost or doubled")


if __name__ == "__main__":
    main()
