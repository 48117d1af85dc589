"""What calibration measures of a deck: its influence lines, and how real crossings depart from them.

The model's channels are the site's strain gauges, followed by its axle detectors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from spanwise.arrays import Floats
from spanwise.site import Positive, Settings, Site
from spanwise.weighing.influence import InfluenceLines, rounded

NotNegative = Annotated[float, Field(ge=0)]
Table = list[list[float]]


def model_columns(site: Site) -> list[int]:
    return site.columns("strain") + site.columns("axle_detector")


@dataclass(frozen=True)
class Track:
    """A path along the deck whose lines were measured: a lane, or astride two lanes in one direction."""

    lanes: tuple[int, ...]
    forward: bool

    @property
    def is_astride(self) -> bool:
        return len(self.lanes) > 1


@dataclass(frozen=True, eq=False)
class Surface:
    """Every track's lines on an even grid, as arrays of shape (grid points, channels).

    Each of a track's `wander` is the change of its lines for one deviation of the wheels' path. The
    lines are those of flowing traffic, and `crawl` is their relative change at each point for a vehicle that
    does not bounce.
    """

    grid_m: Floats
    lines: Mapping[Track, Floats]
    crawl: Mapping[Track, Floats]
    wander: dict[Track, list[Floats]]

    def scaled(self, factors: dict[Track, float]) -> Self:
        """The surface that makes each track's weights larger by its factor."""
        return replace(
            self,
            lines={track: lines / factors[track] for track, lines in self.lines.items()},
            wander={track: [one / factors[track] for one in some] for track, some in self.wander.items()},
        )


class Ringing(Settings):
    """A mode of the deck. `pattern` is each channel's deviation, with its sign, for a tonne on the deck."""

    frequency_hz: Positive
    damping_ratio: Positive
    pattern: list[float]


class Errors(Settings):
    """The sizes in the covariance that `covariance.py` writes down.

    Attributes
    ----------
    bounce, hop
        Deviation of a laden axle's force at 72 km/h, as a share of its load.
    drift, scatter
        Covariance between the channels of the lines' smooth and rough errors, for a tonne on the deck.
    pulse_gain, pulse_shape
        Relative deviation of a pulse's height from one axle to the next, and of its single samples.
    """

    bounce: NotNegative
    hop: NotNegative
    ringing: tuple[Ringing, ...] = Field(min_length=1)
    drift: Table
    scatter: Table
    pulse_gain: Positive
    pulse_shape: NotNegative

    def scaled(self, factor: float) -> Self:
        """For lines that are this many times as tall."""
        ringing = [
            mode.model_copy(update={"pattern": rounded(factor * np.array([mode.pattern]))[0]})
            for mode in self.ringing
        ]
        drift, scatter = (rounded(factor**2 * np.array(table)) for table in (self.drift, self.scatter))
        return self.model_copy(update={"ringing": tuple(ringing), "drift": drift, "scatter": scatter})


class AstrideLines(Settings):
    lanes: tuple[int, int]
    forward: bool
    lines: Table
    crawl: list[float]


class DeckModel(Settings):
    """The stored form of a surface and its errors.

    Attributes
    ----------
    lines, detectors
        Each lane's lines of the strain gauges, and of the axle detectors.
    crawl
        The share by which each lane's lines change at each point, for a vehicle that does not bounce.
    wander, astride
        On the same grid, with one line for each of the model's channels.
    inertia_share
        Lines measured at speed stand this much higher than static ones, by the deck's inertia. That is right
        for weighing, and is taken off the static response from which a DAF follows.
    uncertainty_factor, scale_uncertainty
        A gross weight's deviation is the solver's times the first, joined with the second times the weight.
    crawl_uncertainty
        A further share of the weight for slow vehicles, whose motion is known less well.
    """

    lines: InfluenceLines
    detectors: InfluenceLines | None
    crawl: dict[int, list[float]]
    wander: dict[int, list[Table]]
    astride: tuple[AstrideLines, ...]
    errors: Errors
    inertia_share: float = Field(default=0.0, ge=0, lt=1)
    uncertainty_factor: Positive = 1.0
    scale_uncertainty: NotNegative = 0.0
    crawl_uncertainty: NotNegative = 0.02

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        parts = [self.lines] if self.detectors is None else [self.lines, self.detectors]
        points, channels = len(self.lines.grid_m), self.channels
        tables = [*(one for some in self.wander.values() for one in some), *(a.lines for a in self.astride)]
        errors = self.errors
        if (
            any(set(part.lanes) != set(self.wander) or len(part.grid_m) != points for part in parts)
            or set(self.crawl) != set(self.wander)
            or any(len(line) != points for line in (*self.crawl.values(), *(a.crawl for a in self.astride)))
            or any(lane not in self.wander for track in self.astride for lane in track.lanes)
            or any([len(line) for line in table] != [points] * channels for table in tables)
            or any([len(row) for row in c] != [channels] * channels for c in (errors.drift, errors.scatter))
            or any(len(mode.pattern) != channels for mode in errors.ringing)
        ):
            raise ValueError("its lines and errors must cover the same lanes, channels and positions")
        return self

    @property
    def channels(self) -> int:
        return self.lines.channels + (self.detectors.channels if self.detectors else 0)

    @classmethod
    def of(cls, surface: Surface, gauges: int, errors: Errors) -> Self:
        lanes = {track.lanes[0]: track for track in surface.lines if not track.is_astride}

        def part(columns: slice) -> InfluenceLines:
            arrays = {lane: surface.lines[track][:, columns] for lane, track in lanes.items()}
            return InfluenceLines.from_arrays(surface.grid_m, arrays)

        return cls(
            lines=part(slice(gauges)),
            detectors=part(slice(gauges, None)) if len(errors.drift) > gauges else None,
            crawl={lane: rounded(surface.crawl[track][None])[0] for lane, track in lanes.items()},
            wander={lane: [rounded(one.T) for one in surface.wander[track]] for lane, track in lanes.items()},
            astride=tuple(
                AstrideLines(
                    lanes=(track.lanes[0], track.lanes[1]),
                    forward=track.forward,
                    lines=rounded(lines.T),
                    crawl=rounded(surface.crawl[track][None])[0],
                )
                for track, lines in surface.lines.items()
                if track.is_astride
            ),
            errors=errors,
        )

    def surface(self, site: Site) -> Surface:
        lines, crawl, wander = {}, {}, {}
        for lane, gauges in self.lines.arrays.items():
            track = Track((lane,), site.is_forward(lane))
            lines[track] = np.hstack([gauges, self.detectors.arrays[lane]]) if self.detectors else gauges
            crawl[track] = np.array(self.crawl[lane])
            wander[track] = [np.array(table).T for table in self.wander[lane]]
        for astride in self.astride:
            track = Track(astride.lanes, astride.forward)
            lines[track], crawl[track], wander[track] = np.array(astride.lines).T, np.array(astride.crawl), []
        return Surface(self.lines.grid_m, lines, crawl, wander)
