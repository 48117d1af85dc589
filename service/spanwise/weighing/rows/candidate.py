"""A vehicle as the fit sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.rows.motion import Motion, places_m
from spanwise.weighing.rows.tracks import Tracks


@dataclass(frozen=True, eq=False)
class Candidate:
    """Axles that move as one.

    Attributes
    ----------
    shares
        Its place across the deck, as the share of each track's lines in its own. They add up to one.
    behind_m
        Each axle's distance behind the first.
    """

    shares: Floats
    forward: bool
    motion: Motion
    behind_m: Floats
    loads_t: Floats

    @property
    def track(self) -> int:
        return int(np.argmax(self.shares))

    def with_axles(self, behind_m: Floats, loads_t: Floats) -> Self:
        """The same motion with other axles, which may be in any order and ahead of the first."""
        order = np.argsort(behind_m)
        first_m = float(behind_m[order[0]])
        motion = self.motion.shifted(-first_m)
        return replace(self, motion=motion, behind_m=behind_m[order] - first_m, loads_t=loads_t[order])

    def axles_x_m(self, tracks: Tracks) -> Floats:
        return places_m(self.motion.travel_m, self.behind_m, self.forward, tracks.length_m)

    def unit_responses(self, tracks: Tracks) -> Floats:
        """Response to one tonne on each axle, of shape (axles, samples, channels)."""
        return tracks.read(self.shares @ tracks.lines, self.axles_x_m(tracks).T)

    def response(self, tracks: Tracks) -> Floats:
        units = self.unit_responses(tracks)
        return (self.loads_t @ units.reshape(len(units), -1)).reshape(units.shape[1:])

    def seen_t(self, tracks: Tracks) -> float:
        """Its weight, with each axle counted by how near to the lines' peak the window sees it come."""
        reached = np.linalg.norm(self.unit_responses(tracks), axis=2).max(axis=1)
        peak = np.linalg.norm(self.shares @ tracks.lines, axis=1).max()
        return float(np.abs(self.loads_t) @ reached / peak)

    def watched_m(self, tracks: Tracks) -> float:
        """How far it comes within the window before the gauges feel it."""
        return tracks.felt_m(self.track, self.forward)[0] - float(self.motion.travel_m[0])

    def gone_m(self, tracks: Tracks) -> float:
        """How far it goes on within the window after they last feel it."""
        return (
            float(self.motion.travel_m[-1] - self.behind_m[-1]) - tracks.felt_m(self.track, self.forward)[1]
        )


def misfit(values: Floats, candidates: Sequence[Candidate], tracks: Tracks) -> Floats:
    """What these vehicles leave of a window's values."""
    return values - sum(candidate.response(tracks) for candidate in candidates)
