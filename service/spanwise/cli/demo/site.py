"""The demonstration's bridge, and its place in the database."""

from sqlalchemy import func, select

from spanwise.errors import InputError
from spanwise.pipeline.calibrate import calibrate, find_mode
from spanwise.signals.segmenter import find_events
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.examples import example_site
from spanwise.simulation.recorder import record
from spanwise.simulation.traffic import calibration_runs
from spanwise.site import Channel
from spanwise.store.database import Database
from spanwise.store.schema import blocks, streams
from spanwise.store.sites import add_site, load_registered
from spanwise.weighing.calibration import Calibration
from spanwise.weighing.types import KnownRun

SITE_ID = "demo"
RUNS_PER_LORRY_AND_LANE = 3


def demo_bridge() -> Bridge:
    site = example_site(site_id=SITE_ID)
    thermometer = Channel(id="deck", kind="temperature", unit="degC")
    return Bridge(site.model_copy(update={"channels": (*site.channels, thermometer)}))


def register_site(database: Database, bridge: Bridge) -> None:
    """Calibrate and add the site, unless an earlier demonstration has."""
    with database.read() as connection:
        before = load_registered(connection, SITE_ID)
    if before and before.site.name != bridge.site.name:
        raise InputError(
            f"{database} holds another bridge with the id {SITE_ID!r}, which simulated traffic would spoil; "
            "give the demonstration a folder of its own with --data"
        )
    if before is None or before.site != bridge.site or before.calibration is None:
        calibration = _calibrate(bridge)
        with database.write() as connection:
            add_site(connection, bridge.site, calibration)


def stored_until_ns(database: Database) -> int:
    """The end of what earlier demonstrations sent, analysed yet or not; 0 if there is none."""
    own = streams.c.site_id == SITE_ID
    queries = (
        select(func.max(streams.c.end_ns)).where(own),
        select(func.max(blocks.c.end_ns)).join(streams).where(own),
    )
    with database.read() as connection:
        return max(int(connection.scalar(query) or 0) for query in queries)


def _calibrate(bridge: Bridge) -> Calibration:
    site, runs, recordings = bridge.site, [], []
    for number, run in enumerate(calibration_runs(bridge, repeats=RUNS_PER_LORRY_AND_LANE), 1):
        values = record(bridge, [run], seed=number).values
        (event,) = find_events(site, site.sample_rate_hz, [values])
        recordings.append((values, site.sample_rate_hz))
        lorry = run.vehicle
        runs.append(KnownRun(f"run {number}", event, run.lane, lorry.axle_loads_t, lorry.axle_spacings_m))
    # The ringing goes on after an event ends, so the mode comes from the whole recordings.
    return calibrate(site, runs, mode=find_mode(site, recordings))
