"""Turns a fitted vehicle into a weighing: its lane, its uncertainty, and the reasons to doubt it."""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing.classes import LIGHT_T
from spanwise.weighing.rows.candidate import Candidate
from spanwise.weighing.rows.framing import FASTEST_M_S
from spanwise.weighing.rows.model import RowModel
from spanwise.weighing.rows.problem import CLOSEST_AXLES_M
from spanwise.weighing.rows.tracks import Tracks
from spanwise.weighing.types import Weighing

LIGHTEST_VEHICLE_T = 0.4
POOR_FIT_RATIO = 2.5
ASTRIDE_SHARE = 0.35
FAR_OFF_TRACK_SHARE = 0.6
WIDEST_SOUND_INTERVAL = 0.2
FINEST_INTERVAL_T = 0.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the fit says of one vehicle. Times count from the event's first row."""

    vehicle: Candidate
    entry_s: float
    exit_s: float
    whole: bool
    timed: bool
    misfit_ratio: float
    axles_certain: bool
    gvw_sd_t: float
    condition_number: float


def is_phantom(evidence: Evidence, tracks: Tracks) -> bool:
    """Whether this is ringing or misfit: a light load that is too fast, or not to be told from none."""
    seen_t = evidence.vehicle.seen_t(tracks)
    too_fast = tracks.length_m > FASTEST_M_S * (evidence.exit_s - evidence.entry_s)
    return seen_t < LIGHT_T and (too_fast or seen_t < max(2 * evidence.gvw_sd_t, LIGHTEST_VEHICLE_T))


class Judge:
    """Applies one site's lanes and calibration to the evidence."""

    def __init__(self, site: Site, model: RowModel) -> None:
        self._site, self._spread = site, model.gvw_spread
        self._lanes = list(model.lines.lanes)
        self._lanes_of_tracks = _lane_shares(model.tracks, len(self._lanes))

    def weighing(self, evidence: Evidence) -> Weighing:
        vehicle = evidence.vehicle
        lane, astride, lane_is_clear = self._lane(vehicle)
        gvw_t = abs(float(vehicle.loads_t.sum()))
        speed_m_s = (self._site.length_m + vehicle.behind_m[-1]) / (evidence.exit_s - evidence.entry_s)
        usual_t = self._spread * gvw_t * np.sqrt(max(evidence.misfit_ratio, 1.0))
        uncertainty_t = float(np.hypot(usual_t, 2 * evidence.gvw_sd_t))
        doubts = {
            Flag.INCOMPLETE: not evidence.whole,
            Flag.SPEED_UNCERTAIN: not evidence.timed,
            Flag.POOR_FIT: evidence.misfit_ratio > POOR_FIT_RATIO,
            Flag.LANE_UNCERTAIN: not lane_is_clear,
            Flag.AXLES_UNCERTAIN: not evidence.axles_certain or _is_odd(vehicle),
            Flag.ILL_CONDITIONED: 2 * evidence.gvw_sd_t
            > max(WIDEST_SOUND_INTERVAL * gvw_t, FINEST_INTERVAL_T),
        }
        return Weighing(
            lane=lane,
            entry_s=evidence.entry_s,
            exit_s=evidence.exit_s,
            speed_m_s=float(speed_m_s),
            axle_loads_t=tuple(vehicle.loads_t.tolist()),
            axle_spacings_m=tuple(np.diff(vehicle.behind_m).tolist()),
            gvw_uncertainty_t=uncertainty_t,
            condition_number=evidence.condition_number,
            astride=astride,
            flags=frozenset(flag for flag, raised in doubts.items() if raised),
        )

    def _lane(self, vehicle: Candidate) -> tuple[int, bool, bool]:
        """The lane, whether the vehicle is astride, and whether calibration covered such a path."""
        shares = vehicle.shares @ self._lanes_of_tracks
        order = np.argsort(-shares)
        on_astride_track = vehicle.track >= len(self._lanes)
        astride = len(order) > 1 and bool(on_astride_track or shares[order[1]] > ASTRIDE_SHARE)
        near = [self._lanes[index] for index in order[: 1 + astride]]
        with_traffic = [lane for lane in near if self._site.is_forward(lane) == vehicle.forward]
        off_track = np.abs(vehicle.shares - (np.arange(len(vehicle.shares)) == vehicle.track)).max()
        covered = (on_astride_track or not astride) and off_track < FAR_OFF_TRACK_SHARE
        return (with_traffic or near)[0], astride, bool(covered and (with_traffic or on_astride_track))


def _is_odd(vehicle: Candidate) -> bool:
    """One axle is no vehicle, and two that the fit presses together as far as it may are likely one."""
    return len(vehicle.loads_t) < 2 or bool(np.diff(vehicle.behind_m).min() < 1.08 * CLOSEST_AXLES_M)


def _lane_shares(tracks: Floats, lanes: int) -> Floats:
    """Each track as a blend of the lanes, which are the first tracks. The shape is (tracks, lanes)."""
    flat = tracks.transpose(0, 2, 1).reshape(-1, tracks.shape[1])
    shares = np.linalg.lstsq(flat[:, :lanes], flat, rcond=None)[0].T.clip(0)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True).clip(1e-9))
