"""The lone crossings that a calibration learns from."""

from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.detectors.model import (
    detector_pairs,
)
from spanwise.weighing.detectors.track import Track

# Real lines do not end at the supports.
OVERHANG_M = 2.0


@dataclass(frozen=True, eq=False)
class Crossing:
    """A vehicle alone on the bridge. `event.values` are finite."""

    event: Event
    track: Track
    loads_t: Floats

    @property
    def times_s(self) -> Floats:
        return np.arange(len(self.event.values)) / self.event.rate_hz

    @property
    def speed_m_s(self) -> float:
        return float(np.ptp(self.track.travel_at(self.track.passing_s[0])) / np.ptp(self.track.passing_s[0]))

    @property
    def weight(self) -> float:
        """Makes each crossing count the same, whatever its speed and load."""
        return self.speed_m_s / self.event.rate_hz / float(self.loads_t.sum()) ** 2


def lone_crossing(site: Site, event: Event, track: Track, loads_t: Floats) -> Crossing:
    """The crossing, with only the samples from just before the vehicle to just after it."""
    start_s, stop_s = track.between(-OVERHANG_M - 1.0, site.length_m + OVERHANG_M + 1.0)
    first = max(0, int(start_s * event.rate_hz))
    values = event.values[first : int(stop_s * event.rate_hz)]
    shift_s = first / event.rate_hz
    return Crossing(
        replace(event, start_index=event.start_index + first, values=values, own_rows=(0, len(values))),
        replace(track, times_s=track.times_s - shift_s, passing_s=track.passing_s - shift_s),
        loads_t,
    )


def grid_m(site: Site, step_m: float) -> Floats:
    places_m = [0.0, site.length_m, *(s.x_m for pair in detector_pairs(site).values() for s in pair)]
    return np.arange(min(places_m) - OVERHANG_M, max(places_m) + OVERHANG_M + step_m / 2, step_m)
