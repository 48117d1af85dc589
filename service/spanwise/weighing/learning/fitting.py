"""From each track's passages to the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from spanwise.arrays import Floats
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.learning.errors import MOST_TRIALS, Trial, measure_errors
from spanwise.weighing.learning.lines import TrackFit
from spanwise.weighing.learning.passage import Passage
from spanwise.weighing.model import DeckModel, Errors, Surface, Track, model_columns
from spanwise.weighing.types import BridgeMode

# The first mode's share of the mid-span moment under one axle.
FIRST_MODE_SHARE = 8 / np.pi**2
MOST_INERTIA = 0.05


@dataclass(frozen=True, eq=False)
class Survey:
    """Every track's passages, and the lines that they give."""

    site: Site
    fits: dict[Track, TrackFit]
    layers: dict[Track, Floats]

    @classmethod
    def of(cls, site: Site, passages: Mapping[Track, list[Passage]]) -> Self:
        order = sorted(passages, key=lambda track: (track.is_astride, track.lanes, track.forward))
        fits = {track: TrackFit.of(passages[track], wanders=not track.is_astride) for track in order}
        return cls(site, fits, {track: fit.layers() for track, fit in fits.items()})

    def without(self, track: Track, passage: Passage) -> Self | None:
        """What the other passages give, or None if the track would be left without lines."""
        fit = self.fits[track].without(passage)
        if not fit.passages:
            return None
        return type(self)(self.site, self.fits | {track: fit}, self.layers | {track: fit.layers()})

    @cached_property
    def surface(self) -> Surface:
        knots = next(iter(self.fits.values())).passages[0].knots
        tables = {track: knots.on_grid(layers) for track, layers in self.layers.items()}
        return Surface(
            knots.grid_m,
            {track: table[0] for track, table in tables.items()},
            {track: knots.on_grid(fit.crawl) for track, fit in self.fits.items()},
            {track: list(table[1:]) for track, table in tables.items()},
        )

    def errors(self, events: Mapping[Passage, Event], mode: BridgeMode | None) -> Errors:
        """Measured on passages that are each judged by the lines of the others."""
        columns, trials = model_columns(self.site), []
        found = [(n, track, p) for n, (track, fit) in enumerate(self.fits.items()) for p in fit.passages]
        for number, track, p in found[:: -(-len(found) // (2 * MOST_TRIALS))]:
            if others := self.without(track, p):
                event = events[p]
                vehicle = Hypothesis(
                    number, p.forward, p.motion, p.loads_t, p.behind_m, 0 * p.loads_t, np.zeros(0)
                )
                trials.append(
                    Trial(
                        others.surface, event.values[:, columns], event.noise[columns], event.rate_hz, vehicle
                    )
                )
        counts = [len(fit.passages) for track, fit in self.fits.items() if not track.is_astride]
        return measure_errors(self.site, self.surface, trials, float(np.mean(counts)), mode)

    def model(self, errors: Errors, factors: dict[Track, float], mode: BridgeMode | None) -> DeckModel:
        """`factors` make each track's weights larger."""
        model = DeckModel.of(self.surface.scaled(factors), len(self.site.columns("strain")), errors)
        return model.model_copy(update={"inertia_share": self._inertia_share(mode)})

    def _inertia_share(self, mode: BridgeMode | None) -> float:
        """A force moving over a span raises the first mode by 1 / (1 - α²), with α = v / (2 f L) (Frýba)."""
        if mode is None or any(fit.crawl.any() for fit in self.fits.values()):
            return 0.0
        speeds_m_s = np.array([p.motion.speed_m_s for fit in self.fits.values() for p in fit.passages])
        squares = (speeds_m_s / (2 * mode.frequency_hz * max(self.site.spans_m))) ** 2
        return min(FIRST_MODE_SHARE * float(squares.mean()), MOST_INERTIA)
