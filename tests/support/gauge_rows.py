"""Sites without axle detectors: the real ones, and a simple beam whose strains have a closed form."""

from dataclasses import replace
from functools import cache

import numpy as np

from spanwise.event import Event
from spanwise.recordings.reader import open_recording
from spanwise.recordings.run_list import read_run_list
from spanwise.recordings.site_file import load_site
from spanwise.signals.filters import fill_gaps
from spanwise.signals.segmenter import find_events
from spanwise.site import Channel, Lane, Site
from spanwise.weighing.types import KnownRun

SPAN_M = 10.0
RATE_HZ = 200.0
NOISE = 0.05
ROWS_M = np.repeat([2.5, 5.0, 7.5], 3)
# Microstrain per tonne-metre in each gauge, for a load in each lane.
SHARING = {1: np.tile([1.2, 0.7, 0.2], 3), 2: np.tile([0.2, 0.7, 1.2], 3)}
BEAM = Site(
    id="beam",
    spans_m=(SPAN_M,),
    sample_rate_hz=RATE_HZ,
    lanes=(Lane(id=1, direction="forward"), Lane(id=2, direction="backward")),
    channels=tuple(
        Channel(id=f"g{number}", kind="strain", unit="microstrain", x_m=x_m)
        for number, x_m in enumerate(ROWS_M)
    ),
)


def moment_lines(x_m):
    """Bending moment at each gauge of a simply supported beam, for a unit load at each `x_m`."""
    x_m = np.asarray(x_m)[..., None]
    return (np.minimum(x_m * (SPAN_M - ROWS_M), ROWS_M * (SPAN_M - x_m)) / SPAN_M).clip(0)


def strains(travel_m, loads_t, spacings_m, lane=1, sharing=None):
    along_m = travel_m[:, None] - np.cumsum([0, *spacings_m])
    moments = moment_lines(along_m if lane == 1 else SPAN_M - along_m)
    return np.asarray(loads_t) @ moments * (SHARING[lane] if sharing is None else sharing)


def clock(duration_s):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def crossing(loads_t, spacings_m, speed_m_s, lane=1, sharing=None):
    """The first axle enters after one second."""
    times_s = clock(2 + (SPAN_M + sum(spacings_m)) / speed_m_s)
    return strains(speed_m_s * (times_s - 1), loads_t, spacings_m, lane, sharing)


def event_of(values, start_index=1000):
    noisy = values + np.random.default_rng(len(values)).normal(0, NOISE, values.shape)
    return Event(start_index, RATE_HZ, noisy, np.full(values.shape[1], NOISE), (0, len(values)))


def all_sound(site):
    return np.ones(len(site.channels), dtype=bool)


def heaviest_event(site, rate_hz, chunks):
    events = [replace(event, values=fill_gaps(event.values)) for event in find_events(site, rate_hz, chunks)]
    return max(events, key=lambda event: np.abs(event.values[:, site.columns("strain")]).max())


def read_event(site, path):
    recording = open_recording(path, site)
    return heaviest_event(site, recording.rate_hz, recording.chunks())


@cache
def field_runs(folder, name):
    """A real bridge, and the runs in one of its lists."""
    site = load_site(folder / "site.toml")
    return site, [
        KnownRun(run.file, read_event(site, run.path), run.lane, run.axle_loads_t, run.axle_spacings_m)
        for run in read_run_list(folder / name)
    ]
