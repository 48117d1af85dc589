"""Bytes on disk per bridge and day, by how long they are kept, on SQLite and on PostgreSQL.

A simulated bridge with a lorry and a car every 10 s goes through the real intake and analysis. The growth of
each table, with its indexes, is scaled to a day.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import tempfile
from pathlib import Path

from sqlalchemy import text

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from spanwise.operations.settings import DAY_S, OperationsSettings
from spanwise.recordings.replay import stream_channels
from spanwise.store.database import Database, open_database
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.packer import Packer
from spanwise.store.schema import metadata
from spanwise_edge.stream import Stream
from support import traffic
from support.postgres import Postgres
from support.rig import running_rig

LOOP_S = 300
GROUPS = {
    "raw blocks": ["blocks"],
    "signals and traces": ["event_signals", "traces"],
    "vehicles and events": ["vehicles", "vehicle_digests", "events", "sensor_faults"],
    "trends": ["structure_windows"],
}
SQLITE_SIZE = "SELECT sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) WHERE tbl_name = :table"
POSTGRESQL_SIZE = "SELECT pg_total_relation_size(CAST(:table AS text))"


def table_bytes(database: Database) -> dict[str, int]:
    query = text(SQLITE_SIZE if database.file else POSTGRESQL_SIZE)
    with database.read() as connection:
        return {table: connection.scalar(query, {"table": table}) for table in metadata.tables}


def measure(database: Database, loops: int) -> None:
    site = traffic.SITE
    stream = Stream(site.id, stream_channels(site), site.sample_rate_hz, traffic.START_NS)
    with running_rig(database) as rig:
        rig.add_site(site, traffic.calibration())
        before = table_bytes(database)
        for _ in range(loops):
            rig.send(stream.feed(traffic.samples(LOOP_S)))
        rig.send(stream.finish())
        Packer(database, Ledger()).catch_up()
        after, vehicles = table_bytes(database), len(rig.vehicles())
    days = loops * LOOP_S / DAY_S
    daily_mb = {
        name: sum(after[t] - before[t] for t in tables) / days / 1e6 for name, tables in GROUPS.items()
    }
    print(
        f"{database.engine.name}: {len(site.channels)} channels at {site.sample_rate_hz:g} Hz, "
        f"{vehicles / days:,.0f} vehicles a day"
    )
    for name, size_mb in daily_mb.items():
        print(f"  {name:22}{size_mb:8.1f} MB a day")
    blocks_mb, signals_mb, *lasting_mb = daily_mb.values()
    settings = OperationsSettings()
    steady_gb = (settings.keep_blocks_days * blocks_mb + settings.keep_traces_days * signals_mb) / 1e3
    print(
        f"  with this retention {steady_gb:.1f} GB, and {sum(lasting_mb) * 365 / 1e3:.1f} GB more each year"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="of traffic to store")
    loops = max(1, parser.parse_args().minutes * 60 // LOOP_S)
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        for url in (None, postgres.new_database()):
            with open_database(Path(folder), url) as database:
                measure(database, loops)


if __name__ == "__main__":
    main()
