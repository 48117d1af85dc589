"""Calibration without a known vehicle (Kalin 2022, section 4.1).

Plain pulses find the first lorries, and say roughly how each one's weight is spread over its axles. That
gives influence lines, those give better lorries, and so on. Only the scale is left open, and a reference sets
it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.event import Event
from spanwise.site import Site
from spanwise.weighing.deck import Deck
from spanwise.weighing.hypothesis import Hypothesis
from spanwise.weighing.layout import detector_pairs
from spanwise.weighing.learning.alignment import anchored, reweighed
from spanwise.weighing.learning.errors import usual_errors
from spanwise.weighing.learning.first_guess import bell
from spanwise.weighing.learning.fitting import Survey
from spanwise.weighing.learning.passage import Knots, Passage
from spanwise.weighing.model import DeckModel, Surface, Track, model_columns
from spanwise.weighing.proposals.pulses import LanePulses
from spanwise.weighing.road_vehicles import FASTEST_M_S, LADEN_AXLE_T, ODD_SHAPE_COST
from spanwise.weighing.scene import Member
from spanwise.weighing.types import BridgeMode
from spanwise.weighing.weigher import Weigher
from spanwise.weighing.window import Signals

ROUNDS = 4
# What the higher pulses are taken to weigh until the reference sets the scale.
TYPICAL_AXLE_T = 11.0
LEAST_LORRY_T = 10.0
FEWEST_PER_LANE, MOST_PER_LANE = 3, 50
FEWEST_REFERENCES = 10
# A lorry teaches if those on the bridge with it weigh less than this share of it.
MOST_BESIDE = 0.08
# How far a site's true mean steer axle may lie from the stated one, and how well the gauges tell its share.
REFERENCE_ERROR, STEER_ERROR = 0.05, 0.03
# No known run checks the solver's deviation.
UNCERTAINTY_FACTOR = 1.5
# A pulse at speed is over within this time, and the bending of the span is not.
PULSE_S = 0.12
# With the loads unknown, an error in them shows chiefly as a line that goes on beyond the supports.
FADING = 30.0

Seen = list[tuple[Event, list[Hypothesis]]]


def learn_from_traffic(
    site: Site, events: Sequence[Event], mode: BridgeMode | None, progress: Callable[[float], None]
) -> DeckModel:
    """`events` must be finite and free of faults. Lanes with too few lone lorries are left out."""
    tracks, seen = _by_plain_pulses(site, events)
    sound, members = np.ones(len(site.channels), dtype=bool), list[Member]()
    for turn in range(ROUNDS):
        progress(turn / ROUNDS)
        survey, of_passages = _survey(site, tracks, seen, mode, is_first=not turn)
        errors = survey.errors(of_passages, mode) if turn else usual_errors(site, survey.surface, mode)
        tracks = list(survey.fits)
        weigher = Weigher(site, survey.model(errors, dict.fromkeys(tracks, 1.0), mode))
        scenes = [(event, scene) for event in events if (scene := weigher.scene(event, sound))]
        seen = [(event, [member.vehicle for member in scene.members]) for event, scene in scenes]
        members = [member for _, scene in scenes for member in scene.members]
    factors, error = _scale(site, survey.surface, [member.vehicle for member in members if not member.rivals])
    model = survey.model(errors.scaled(1 / float(np.mean(list(factors.values())))), factors, mode)
    return model.model_copy(update={"scale_uncertainty": error, "uncertainty_factor": UNCERTAINTY_FACTOR})


def _by_plain_pulses(site: Site, events: Sequence[Event]) -> tuple[list[Track], Seen]:
    """Each event's vehicles by the detectors alone, with the pulses' heights for loads."""
    columns, grid_m, pairs = model_columns(site), Knots.of(site).grid_m, detector_pairs(site)
    sharp = [_sharp_part(event.values[:, columns], event.rate_hz) for event in events]
    # Pulses are the part of a signal that lies to one side.
    signs = np.sign(
        np.sum(
            [
                np.sum((one - ndimage.uniform_filter1d(one, round(PULSE_S * e.rate_hz), axis=0)) ** 3, axis=0)
                for one, e in zip(sharp, events, strict=True)
            ],
            axis=0,
        )
    )
    pulses = [_above_floor(event.values[:, columns] * signs, event.rate_hz) for event in events]
    gains = np.percentile([one.max(axis=0) for one in pulses], 93, axis=0) / TYPICAL_AXLE_T
    lines = {}
    for lane, pair in pairs.items():
        table = lines[Track((lane,), site.is_forward(lane))] = np.zeros((len(grid_m), len(columns)))
        for station in pair:
            table[:, station.channels] = np.outer(bell(station.x_m, grid_m), gains[list(station.channels)])
    surface = Surface(grid_m, lines, {t: np.zeros(len(grid_m)) for t in lines}, {t: [] for t in lines})
    deck = Deck(
        site,
        surface,
        usual_errors(site, surface, None),
        np.asarray(np.abs(list(lines.values())).any(axis=(0, 1))),
    )
    lanes, seen = LanePulses.of_deck(deck), []
    for event, values in zip(events, pulses, strict=True):
        signals = Signals(deck, values, event.noise[columns], event.rate_hz)
        found = [vehicle for lane in lanes for vehicle in lane.vehicles(signals, FASTEST_M_S)]
        # Cross-talk and ringing still pass for light vehicles.
        heaviest_t = max((vehicle.loads_t.max() for vehicle in found), default=0.0)
        seen.append((event, [_without_slight(v, site) for v in found if v.loads_t.max() > 0.35 * heaviest_t]))
    return list(lines), seen


def _sharp_part(values: Floats, rate_hz: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(values, max(PULSE_S / 20 * rate_hz, 0.3), axis=0))


def _above_floor(values: Floats, rate_hz: float) -> Floats:
    smooth = _sharp_part(values, rate_hz)
    return np.asarray(smooth - ndimage.grey_opening(smooth, size=(2 * round(1.5 * PULSE_S * rate_hz) + 1, 1)))


def _without_slight(vehicle: Hypothesis, site: Site) -> Hypothesis:
    kept = vehicle.loads_t > 0.2 * vehicle.loads_t.max()
    return vehicle.with_axles(vehicle.loads_t[kept], vehicle.behind_m[kept], site.length_m)


def _survey(
    site: Site, tracks: Sequence[Track], seen: Seen, mode: BridgeMode | None, *, is_first: bool
) -> tuple[Survey, dict[Passage, Event]]:
    """Lines from ordinary lorries that crossed alone."""
    knots, columns = replace(Knots.of(site), fading=FADING), model_columns(site)
    ringing_hz = mode.frequency_hz if mode else site.usual_frequency_hz
    lone: dict[Track, list[tuple[Event, Hypothesis]]] = {}
    for event, vehicles in seen:
        spans_s = [vehicle.crossing_s(site.length_m, 2.0) for vehicle in vehicles]
        for v, (from_s, to_s) in zip(vehicles, spans_s, strict=True):
            on_t = sum(
                other.gvw_t
                for other, span_s in zip(vehicles, spans_s, strict=True)
                if span_s[0] < to_s and span_s[1] > from_s
            )
            is_plain = (
                v.forward == tracks[v.track].forward
                and not v.motion.is_slow
                and v.shape_cost < ODD_SHAPE_COST / 2
            )
            if (
                is_plain
                and LEAST_LORRY_T <= v.gvw_t > on_t / (1 + MOST_BESIDE)
                and 0 < from_s < to_s < event.duration_s + 0.2
            ):
                lone.setdefault(tracks[v.track], []).append((event, v))
    passages: dict[Track, list[Passage]] = {}
    events = {}
    for track, found in lone.items():
        if len(found) >= FEWEST_PER_LANE:
            found = found[:: -(-len(found) // MOST_PER_LANE)]
            own = [
                Passage.of(
                    knots,
                    e.values[:, columns],
                    e.rate_hz,
                    ringing_hz,
                    v.forward,
                    v.motion,
                    v.loads_t,
                    v.behind_m,
                )
                for e, v in found
            ]
            own = anchored(site, own, track.lanes[0])
            # Plain pulses miscount too many groups for their loads to be refined.
            own = own if is_first else reweighed(own, len(site.columns("strain")))
            # Until the scale is set properly, lorries must at least weigh as lorries do.
            factor = LADEN_AXLE_T / np.median([p.loads_t.mean() for p in own])
            passages[track] = [replace(p, loads_t=factor * p.loads_t) for p in own]
            events[track] = [event for event, _ in found]
    if not passages:
        raise InputError(
            f"no lane was crossed by {FEWEST_PER_LANE} lorries on their own; record more traffic, "
            "and check the axle detectors"
        )
    return Survey.of(site, passages), {
        p: e for track, own in passages.items() for p, e in zip(own, events[track], strict=True)
    }


def _scale(site: Site, surface: Surface, vehicles: Sequence[Hypothesis]) -> tuple[dict[Track, float], float]:
    """Each lane's factor, and the relative uncertainty of the scale.

    Where the gauges lie symmetrically under the lanes, the geometric mean of their responses is the same for
    each lane whatever their gains. That ties the lanes together far better than their few steer axles do,
    so it is used unless the steer axles contradict it.
    """
    reference = site.reference
    sizes = np.abs(list(surface.lines.values())).sum(axis=1)[:, : len(site.columns("strain"))]
    is_shared = sizes.min(axis=0) > 0.02 * sizes.max()
    sizes = sizes[:, is_shared] if is_shared.any() and len(sizes) <= 2 else sizes.sum(axis=1, keepdims=True)
    ties = np.exp(np.log(sizes).mean(axis=1)).tolist()
    steers = [
        np.array([tie * v.loads_t[0] for v in vehicles if v.track == n and v.axles == reference.axles])
        for n, tie in enumerate(ties)
    ]
    pooled = np.concatenate(steers)
    if len(pooled) < FEWEST_REFERENCES:
        raise InputError(
            f"the traffic holds {len(pooled)} lorries with {reference.axles} axles, and the reference needs "
            f"{FEWEST_REFERENCES}; record more traffic, or change [reference] in the site file"
        )
    agree = all(
        abs(own.mean() - pooled.mean()) <= 3 * pooled.std() * np.sqrt(1 / len(own) - 1 / len(pooled) + 1e-9)
        for own in steers
        if len(own) >= 5
    )
    factors = {
        track: float(tie * reference.steer_axle_t / (pooled.mean() if agree or len(own) < 5 else own.mean()))
        for track, tie, own in zip(surface.lines, ties, steers, strict=True)
    }
    count = len(pooled) if agree else min(max(len(own), 1) for own in steers)
    return factors, float(
        np.linalg.norm([REFERENCE_ERROR, STEER_ERROR, pooled.std() / pooled.mean() / np.sqrt(count)])
    )
