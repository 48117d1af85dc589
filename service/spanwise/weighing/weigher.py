"""From an event to its weighed vehicles."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing import moses, verdict
from spanwise.weighing.deck import Deck
from spanwise.weighing.finder import find_vehicles
from spanwise.weighing.model import DeckModel, model_columns
from spanwise.weighing.proposals.pulses import LanePulses
from spanwise.weighing.proposals.templates import SHORTEST_BIN_S, Templates
from spanwise.weighing.response import static_response
from spanwise.weighing.scene import Scene
from spanwise.weighing.types import EventFit, Solver
from spanwise.weighing.window import Signals

SHORTEST_EVENT_S = 0.2
# A zero that could not be checked may have been taken under a lorry.
UNCHECKED_ZERO_T = 5.0
# Views of the deck are kept for this many sets of sound channels.
KEPT_VIEWS = 4


class Weigher:
    """Finds and weighs vehicles. What it keeps between events is a cache, which changes no result."""

    def __init__(self, site: Site, model: DeckModel, solver: Solver = "dynamic") -> None:
        self._site, self._model, self._solver = site, model, solver
        self._columns, self._surface = model_columns(site), model.surface(site)
        self._is_used = np.abs(list(self._surface.lines.values())).any(axis=(0, 1))
        self._view = lru_cache(KEPT_VIEWS)(self._make_view)
        self._templates = lru_cache(KEPT_VIEWS)(Templates)

    def weigh(self, event: Event, sound: Mask) -> EventFit:
        """`event.values` must be finite; `sound` marks the site's channels that may be used."""
        scene = self.scene(event, sound)
        if scene is None:
            return EventFit((), np.zeros((len(event.values), len(self._columns))))
        if self._solver == "moses":
            moses.reweigh(scene)
        members = [m for m in scene.members if not verdict.is_phantom(scene, m)]
        weighings = [
            verdict.weighing(scene, m, self._model, starts_stream=not event.start_index) for m in members
        ]
        misfit = (
            verdict.disagreement(scene.deck, max(members, key=lambda m: m.vehicle.gvw_t)) if members else 0.0
        )
        return EventFit(tuple(sorted(weighings, key=lambda one: one.entry_s)), self._static(scene), misfit)

    def scene(self, event: Event, sound: Mask) -> Scene | None:
        """The fitted vehicles, or None if there is nothing to fit them to."""
        usable = sound[self._columns] & self._is_used
        values = np.where(usable, event.values[:, self._columns], 0.0)
        if event.duration_s < SHORTEST_EVENT_S or len(values) < 8 or not values.any():
            return None
        deck, lanes = self._view(usable.tobytes())
        # No channel is taken to be quieter than a converter of 16 bits at a lorry's range.
        noise = (
            np.maximum(event.noise[self._columns], 1e-3 * np.abs(deck.raw_tables[:, 0]).max(axis=(0, 1)))
            * usable
        )
        zero_error_t = UNCHECKED_ZERO_T if Flag.ZERO_UNCERTAIN in event.flags else 0.0
        signals = Signals(deck, values, noise, event.rate_hz, zero_error_t)
        # Both are rounded, so that one set of templates serves event after event.
        bin_s = float(f"{max(round(SHORTEST_BIN_S * event.rate_hz), 1) / event.rate_hz:.3g}")
        density = 4.0 ** round(math.log(signals.noise_covariance.diagonal().mean() / event.rate_hz, 4))
        return find_vehicles(signals, self._templates(deck, bin_s, density), lanes)

    def _make_view(self, usable: bytes) -> tuple[Deck, list[LanePulses]]:
        deck = Deck(self._site, self._surface, self._model.errors, np.frombuffer(usable, dtype=bool))
        return deck, LanePulses.of_deck(deck)

    def _static(self, scene: Scene) -> Floats:
        """The response of the vehicles without the bounce that repeats, and with pulses of the usual height.

        A few crawls show where that bounce lies along the deck, but its mean cannot be told from their
        wander.
        """
        signals, deck, crawling = scene.signals, scene.deck, []
        for vehicle in (member.vehicle for member in scene.members):
            lines, crawl = deck.raw_tables[vehicle.track, :2, :, : deck.gauges]
            mean = float(np.sum(crawl * np.sign(lines)) / np.abs(lines).sum())
            loads_t = vehicle.loads_t * (1 + mean * vehicle.across[0]) / (1 + mean)
            crawling.append(
                replace(
                    vehicle,
                    loads_t=loads_t,
                    pulse_gains=0 * loads_t,
                    across=np.append(1.0, vehicle.across[1:]),
                )
            )
        times_s = np.arange(signals.rows) / signals.rate_hz
        return static_response(scene.deck, crawling, times_s, 0.0, raw=True) * (1 - self._model.inertia_share)
