"""The two models that version 1 calibrations hold, and how each becomes today's.

The classes keep their fields and defaults, because a calibration's id is a digest of them.
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.site import Positive, Settings, Site
from spanwise.weighing.influence import InfluenceLines, rounded
from spanwise.weighing.layout import detector_pairs
from spanwise.weighing.learning.errors import usual_errors
from spanwise.weighing.model import DeckModel, Surface, Track, model_columns
from spanwise.weighing.types import BridgeMode

# These lines were fitted under another covariance, which today's solver cannot check.
UNCERTAINTY_FACTOR = 1.3
# A detector of which nothing was stored counts this many times less than the others.
UNKNOWN_FACTOR = 100.0


class StationModel(Settings):
    """`leak_covariance` is that of the station's sum and the site's `leak_columns`, with no axle near."""

    x_m: float
    signs: list[float]
    width_m: Positive
    height_per_t: Positive
    leak_columns: list[int]
    leak_covariance: list[list[float]]


class LaneModel(Settings):
    """`wander` is the covariance of the gauges' relative shares from one vehicle to the next."""

    stations: tuple[StationModel, StationModel]
    height_scatter: Positive
    wander: list[list[float]]


class DetectorModel(Settings):
    """`pulses` are the lines of each lane's two stations, less what the other channels predict of them."""

    lines: InfluenceLines
    pulses: InfluenceLines
    lanes: dict[int, LaneModel]
    inertia_share: float = 0.0
    uncertainty_factor: Positive = 1.0
    scale_uncertainty: float = 0.0

    def converted(self, site: Site, mode: BridgeMode | None) -> DeckModel:
        """The stored lines are those of known mixes of the channels, whose own lines follow."""
        grid_m, gauges, (mixing, rows) = self.pulses.grid_m, self.lines.channels, self._mixing(site)
        mixed, wander = {}, {}
        for lane in self.lanes:
            track = Track((lane,), site.is_forward(lane))
            mixed[track] = np.zeros((len(grid_m), len(mixing)))
            mixed[track][:, :gauges] = self.lines.at(lane, grid_m)
            mixed[track][:, rows[lane]] = self.pulses.arrays[lane]
            variances, patterns = np.linalg.eigh(self.lanes[lane].wander)
            wander[track] = mixed[track] * np.pad(
                np.sqrt(max(variances[-1], 0)) * patterns[:, -1], (0, len(mixing) - gauges)
            )
        inverse, crawl = np.linalg.pinv(mixing), {track: np.zeros(len(grid_m)) for track in mixed}
        surface = Surface(
            grid_m,
            {t: lines @ inverse.T for t, lines in mixed.items()},
            crawl,
            {t: [w @ inverse.T] for t, w in wander.items()},
        )
        errors, of_mixes = (
            usual_errors(site, one, mode) for one in (surface, Surface(grid_m, mixed, crawl, {}))
        )
        unknown = [row for row in range(gauges, len(mixing)) if not any(row in own for own in rows.values())]
        update = {}
        for name in ("drift", "scatter"):
            variances = np.diag(getattr(of_mixes, name)).copy()
            variances[unknown] = UNKNOWN_FACTOR**2 * variances.max()
            update[name] = rounded((inverse * variances) @ inverse.T)
        return DeckModel.of(surface, gauges, errors.model_copy(update=update)).model_copy(
            update={
                "inertia_share": self.inertia_share,
                "uncertainty_factor": max(self.uncertainty_factor, UNCERTAINTY_FACTOR),
                "scale_uncertainty": self.scale_uncertainty,
            }
        )

    def _mixing(self, site: Site) -> tuple[Floats, dict[int, list[int]]]:
        """The matrix that turns the channels into the stored signals, and each lane's rows in it."""
        columns, pairs = model_columns(site), detector_pairs(site)
        mixing, rows = np.eye(len(columns)), {lane: list[int]() for lane in self.lanes}
        for lane, model in self.lanes.items():
            if lane not in pairs:
                raise InputError(
                    f"the site file lacks the detectors of lane {lane}; restore them, or calibrate again"
                )
            for station, stored in zip(pairs[lane], model.stations, strict=True):
                own = sorted(station.channels)[: len(stored.signs)]
                mixing[own[0], own] = stored.signs[: len(own)]
                rows[lane].append(own[0])
                if stored.leak_columns:
                    covariance = np.array(stored.leak_covariance)
                    among = covariance[1:, 1:] + np.diag(2e-3 * covariance.diagonal()[1:] + 1e-30)
                    mixing[own[0], [columns.index(c) for c in stored.leak_columns]] = -np.linalg.solve(
                        among, covariance[1:, 0]
                    )
        return mixing, rows


class RowModel(Settings):
    """`astride` are the lines of paths between lanes, numbered from 0.

    `scatter` holds the mean products of the gauges' misfits, as a share of a crossing's sum of squares, and
    `gvw_spread` is the relative half-width of a lone lorry's 95 % interval.
    """

    lines: InfluenceLines
    astride: InfluenceLines | None = None
    scatter: list[list[float]]
    gvw_spread: Positive

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        parts = [self.lines] if self.astride is None else [self.lines, self.astride]
        shapes = {lines.shape for part in parts for lines in part.arrays.values()}
        gauges = min(shapes)[1]
        if len(shapes) > 1 or [len(row) for row in self.scatter] != [gauges] * gauges:
            raise ValueError("the lines and the scatter must cover the same gauges and positions")
        return self

    def converted(self, site: Site, mode: BridgeMode | None) -> DeckModel:
        """Which lanes an astride path lies between was not stored, nor its direction; it serves for both."""
        grid_m, lanes = self.lines.grid_m, self.lines.arrays
        tracks = {Track((lane,), site.is_forward(lane)): lines for lane, lines in lanes.items()}
        for lines in self.astride.arrays.values() if self.astride and len(lanes) > 1 else ():
            between = tuple(
                sorted(sorted(lanes, key=lambda lane: float(np.linalg.norm(lanes[lane] - lines)))[:2])
            )
            for forward in {site.is_forward(lane) for lane in between}:
                tracks[Track(between, forward)] = (tracks.get(Track(between, forward), lines) + lines) / 2
        unused = ((0, 0), (0, len(model_columns(site)) - self.lines.channels))
        padded = {track: np.pad(lines, unused) for track, lines in tracks.items()}
        surface = Surface(grid_m, padded, {t: np.zeros(len(grid_m)) for t in tracks}, {t: [] for t in tracks})
        errors = usual_errors(site, surface, mode)
        measured = np.pad(np.array(self.scatter), unused[1]) * np.mean(
            [np.sum(t**2, axis=1).max() for t in tracks.values()]
        )
        update = {
            "drift": rounded(measured + errors.drift),
            "scatter": rounded(0.1 * measured + errors.scatter),
        }
        return DeckModel.of(surface, self.lines.channels, errors.model_copy(update=update)).model_copy(
            update={"uncertainty_factor": UNCERTAINTY_FACTOR, "scale_uncertainty": self.gvw_spread / 1.96}
        )
