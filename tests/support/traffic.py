"""One simulated bridge with its calibration and a few minutes of traffic, made once."""

from functools import cache

import numpy as np

from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.calibrate import calibrate
from spanwise.recordings.replay import stream_channels
from spanwise.signals.segmenter import find_events
from spanwise.simulation import traffic
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.examples import example_site
from spanwise.simulation.recorder import record
from spanwise.simulation.scenario import Scenario, Sensors, Traffic
from spanwise.weighing.types import KnownRun
from spanwise_edge.stream import Stream

START_NS = 1_780_000_000 * 10**9
SITE = example_site("detectors", spans_m=(12.0,), site_id="north")


@cache
def bridge():
    """A lorry every 10 s. Its zeros do not drift, so a recording can be played in a loop."""
    flow = Traffic(lorries_per_hour=360, model="forces")
    return Bridge(SITE, Scenario(sensors=Sensors(drift=0), traffic=flow))


@cache
def calibration():
    runs = []
    for number, run in enumerate(traffic.calibration_runs(bridge(), repeats=2)):
        (event,) = find_events(SITE, SITE.sample_rate_hz, [record(bridge(), [run], seed=number).values])
        runs.append(
            KnownRun(str(number), event, run.lane, run.vehicle.axle_loads_t, run.vehicle.axle_spacings_m)
        )
    return calibrate(SITE, runs)


def renamed(site_id):
    """The site and its calibration under another id."""
    moved = type(calibration()).model_validate({**calibration().model_dump(), "site_id": site_id})
    return SITE.model_copy(update={"id": site_id}), moved


@cache
def simulation(duration_s):
    return record(bridge(), traffic.traffic_within(bridge(), duration_s), duration_s=duration_s)


def samples(duration_s):
    """Rounded as a converter would, which is what makes real blocks small."""
    return np.round(simulation(duration_s).values, 3)


@cache
def messages(duration_s, site_id=SITE.id, stream="test"):
    cutter = Stream(site_id, stream_channels(SITE), SITE.sample_rate_hz, START_NS, stream)
    return (*cutter.feed(samples(duration_s)), *cutter.finish())


@cache
def undisturbed(duration_s):
    """The vehicles of these samples, analysed in one piece with no service in between."""
    analyser = Analyser(SITE, calibration())
    events = find_events(SITE, SITE.sample_rate_hz, [samples(duration_s)])
    return [vehicle for event in events for vehicle in analyser.analyse(event).vehicles]
