"""Finds the vehicles of an event from its axle detectors."""

from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats, Mask
from spanwise.event import Event
from spanwise.flags import Flag
from spanwise.site import Site
from spanwise.weighing.detectors.grouping import split_vehicles
from spanwise.weighing.detectors.model import LaneModel, detector_pairs
from spanwise.weighing.detectors.pairing import Passage, adopt_strays, pair_peaks
from spanwise.weighing.detectors.peaks import (
    HEAVY_AXLE_T,
    LIGHTEST_AXLE_T,
    Peaks,
    cleaning_weights,
    find_peaks,
)
from spanwise.weighing.detectors.pulses import PulseFitter, running_sums
from spanwise.weighing.detectors.track import Track, fit_track
from spanwise.weighing.influence import InfluenceLines

# The same axles seen in two lanes: below this ratio of heights the weaker is only cross-talk.
ASTRIDE_RATIO = 0.3
RINGING_LEFT = 0.05
CROSS_TALK_LEFT = 0.1


class LaneFinder:
    """Finds the vehicles of one lane."""

    def __init__(self, site: Site, lane: int, model: LaneModel, pulses: InfluenceLines) -> None:
        self._lane, self._model = lane, model
        self._stations = detector_pairs(site)[lane]
        self._sign = 1 if site.is_forward(lane) else -1
        self._stations_m = model.stations[0].x_m, model.stations[1].x_m
        self._distance_m = self._stations_m[1] - self._stations_m[0]
        self._width_m = (model.stations[0].width_m + model.stations[1].width_m) / 2
        self._fitter = PulseFitter(lane, pulses, self._stations_m)
        self._all_sound = self._cleaning(np.ones(len(site.channels), dtype=bool))

    def _cleaning(self, sound: Mask) -> Floats:
        pairs = zip(self._stations, self._model.stations, strict=True)
        return np.array([cleaning_weights(station, model, sound) for station, model in pairs])

    def signals(self, event: Event, sound: Mask) -> tuple[Floats, Floats]:
        """The two stations' cleaned signals, (2, samples), and their noise."""
        weights = self._all_sound if sound.all() else self._cleaning(sound)
        return weights @ event.values.T, np.sqrt(weights**2 @ event.noise**2)

    def peaks(self, event: Event, signals: Floats, noise: Floats) -> list[Peaks]:
        """Each station's peaks, with heights in tonnes."""
        return [
            find_peaks(values / gain, event.rate_hz, deviation / gain, model.width_m, LIGHTEST_AXLE_T)
            for values, deviation, model in zip(signals, noise, self._model.stations, strict=True)
            for gain in [model.height_per_t]
        ]

    def tracks(self, signals: Floats, peaks: list[Peaks], rate_hz: float, *, repair: bool) -> list[Track]:
        if len(peaks[0]) + len(peaks[1]) < 2:
            return []
        sign, passages = self._pair(peaks)
        if 2 * len(passages) < len(peaks[0]) + len(peaks[1]):
            signals_t = signals / np.array([[station.height_per_t] for station in self._model.stations])
            passages = adopt_strays(passages, peaks[::sign], signals_t[::sign], rate_hz, self._distance_m)
        integrals = running_sums(signals)
        tracks = []
        for axles, doubtful in split_vehicles(passages, self._distance_m):
            if len(axles) == 1 and axles[0].height < HEAVY_AXLE_T:
                continue
            track = self._fitter.refine(self._track(axles, sign), integrals, rate_hz, repair=repair)
            if track is not None and len(track.behind_m) == 1:
                doubtful = True
                track = track if track.heights_t.min() >= HEAVY_AXLE_T else None
            if track is not None:
                tracks.append(track.flagged(Flag.AXLES_UNCERTAIN) if doubtful else track)
        return tracks + self._from_one_station(peaks, tracks)

    def _pair(self, peaks: list[Peaks]) -> tuple[int, list[Passage]]:
        """Pair in the lane's direction, or against it for a vehicle that overtakes or runs astride."""
        first, second = peaks[:: self._sign]
        passages, score = pair_peaks(first, second, self._distance_m, self._width_m)
        heavy = [np.count_nonzero(seen.heights >= HEAVY_AXLE_T) for seen in peaks]
        if not passages or sum(passage.height >= HEAVY_AXLE_T for passage in passages) < min(heavy):
            against, against_score = pair_peaks(second, first, self._distance_m, self._width_m)
            if against_score > score + 3.0:
                return -self._sign, against
        return self._sign, passages

    def _track(self, axles: list[Passage], sign: int) -> Track:
        passing_s = np.array([(axle.first_s, axle.second_s)[::sign] for axle in axles])
        heights_t = np.array([(axle.height, axle.height) for axle in axles])
        return fit_track(self._lane, self._stations_m, passing_s, heights_t, self._width_m)

    def _from_one_station(self, peaks: list[Peaks], found: list[Track]) -> list[Track]:
        """Heavy vehicles that only one station saw. The width of their pulses gives a rough speed."""
        if max(seen.heights.max(initial=0.0) for seen in peaks) < HEAVY_AXLE_T:
            return []
        unexplained = []
        for station, seen in enumerate(peaks):
            left = seen.heights >= HEAVY_AXLE_T
            for track in found:
                x_m = self._stations_m[station]
                enter_s, leave_s = track.between(x_m - 1.0, x_m + 1.0)
                left &= (seen.times_s < enter_s) | (seen.times_s > leave_s)
            unexplained.append(seen.only(left))
        station = int(len(unexplained[1]) > len(unexplained[0]))
        seen = unexplained[station]
        if len(seen) < 2:
            return []
        is_first = (station == 0) == (self._sign > 0)
        transit_s = self._distance_m / self._width_m * float(np.median(seen.widths_s))
        passages = [
            Passage(time_s - transit_s * (not is_first), time_s + transit_s * is_first, height)
            for time_s, height in zip(seen.times_s.tolist(), seen.heights.tolist(), strict=True)
        ]
        return [
            self._track(axles, self._sign).flagged(Flag.SPEED_UNCERTAIN)
            for axles, _ in split_vehicles(passages, self._distance_m)
            if len(axles) > 1
        ]


def find_tracks(finders: list[LaneFinder], event: Event, sound: Mask, *, repair: bool = True) -> list[Track]:
    """The vehicles of all lanes, each once. Repairing their axles needs the pulses' true shape."""
    cleaned = [finder.signals(event, sound) for finder in finders]
    peaks = [finder.peaks(event, *parts) for finder, parts in zip(finders, cleaned, strict=True)]
    tracks = []
    for finder, (signals, _), pair in zip(finders, cleaned, peaks, strict=True):
        beside = [seen for other in peaks if other is not pair for seen in other]
        clear = [seen.only(_stand_out(seen, pair, beside)) for seen in pair]
        tracks += finder.tracks(signals, clear, event.rate_hz, repair=repair)
    return _merge_twins(tracks)


def _stand_out(peaks: Peaks, own: list[Peaks], beside: list[Peaks]) -> Mask:
    """Drop what may be left of a far larger pulse: its ringing, or its cross-talk from another lane."""
    clear = np.ones(len(peaks), dtype=bool)
    if len(peaks) and peaks.heights.min() < HEAVY_AXLE_T:
        for others, widths, share in ((own + beside, 5.0, RINGING_LEFT), (beside, 0.7, CROSS_TALK_LEFT)):
            times_s = np.concatenate([[], *(seen.times_s for seen in others)])
            heights_t = np.concatenate([[], *(seen.heights for seen in others)])
            is_near = np.abs(peaks.times_s[:, None] - times_s) < widths * peaks.widths_s[:, None]
            clear &= peaks.heights >= share * (is_near * heights_t).max(axis=1, initial=0.0)
    return clear


def _merge_twins(tracks: list[Track]) -> list[Track]:
    """One vehicle can show in two lanes, through cross-talk or because it runs astride them."""
    kept: list[Track] = []
    for track in sorted(tracks, key=lambda track: -track.heights_t.sum()):
        for index, strong in enumerate(kept):
            if strong.lane != track.lane and _is_echo(track, strong):
                if track.heights_t.sum() >= ASTRIDE_RATIO * strong.heights_t.sum():
                    kept[index] = replace(strong, beside_lane=track.lane)
                break
        else:
            kept.append(track)
    return sorted(kept, key=lambda track: float(track.passing_s.min()))


def _is_echo(weak: Track, strong: Track) -> bool:
    """Whether each axle of the weak track travels with one of the strong track."""
    if weak.sign != strong.sign:
        return False
    times_s = weak.passing_s[[0, -1]].ravel()
    apart_m = np.abs(weak.axles_x_m(times_s)[:, :, None] - strong.axles_x_m(times_s)[:, None, :])
    return bool(apart_m.min(axis=2).max() < 0.3)
