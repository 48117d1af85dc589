"""Frequencies, damping and mode shapes from the response to traffic (Benčat 2018, sections 4 and 5)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwise.arrays import Floats
from spanwise.dynamics.band import ModalBand
from spanwise.dynamics.decays import Pole, free_decays
from spanwise.dynamics.spectra import Spectra, SpectrumSums, find_resonances
from spanwise.dynamics.voting import Cluster, vote, weighted_median
from spanwise.errors import InputError
from spanwise.signals.filters import fill_gaps
from spanwise.site import ChannelKind, Site
from spanwise.units import standard_scale

KINDS: tuple[ChannelKind, ...] = ("acceleration", "deflection", "strain")
MIN_SENSORS_FOR_SHAPE = 3
_MIN_DECAYS = 3
_MANY_SEGMENTS = 20
# Long recordings are taken in pieces of this length, so memory does not grow with them.
_PIECE_S = 128.0


@dataclass(frozen=True)
class Mode:
    """A natural mode.

    Attributes
    ----------
    source
        "decay" if it was fitted to `decays` free decays. "spectrum" if it never rang freely and
        is only a peak of the spectrum under traffic, which is less sure: vehicles have resonances too.
    seen_in
        The kinds of sensor that showed it.
    damping_ratio
        From the decays, or else from the decay of the peak's autocorrelation; None if that does not decay.
    frequency_spread_hz, damping_spread
        Robust standard deviations among the decays; None from fewer than three.
    shape
        Amplitude by channel id, with +1 the largest, of the kind of sensor that shows the mode best.
        Empty with fewer than three such sensors.
    """

    frequency_hz: float
    damping_ratio: float | None
    half_power_damping_ratio: float | None
    source: Literal["decay", "spectrum"]
    decays: int
    seen_in: tuple[ChannelKind, ...]
    frequency_spread_hz: float | None
    damping_spread: float | None
    shape: dict[str, float]


@dataclass(frozen=True, eq=False)
class ModalAnalysis:
    """The modes, lowest first, and the spectra of each kind of sensor, in m/s², mm and microstrain."""

    modes: tuple[Mode, ...]
    spectra: dict[ChannelKind, Spectra]
    highest_hz: float

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.modes:
            return (
                f"No mode was found below {self.highest_hz:.3g} Hz: the bridge does not ring after the "
                "vehicles, and no narrow peak stands out of the spectrum. Short, stiff or heavily damped "
                "bridges behave so. Record runs over an obstacle, with a few seconds after each.",
            )
        if not self.modes[0].decays:
            return (
                "The bridge did not ring freely, so these are peaks of the spectrum under traffic. A peak "
                "may belong to the vehicles or to a machine, and a lower mode may be missing.",
            )
        if self.modes[0].decays < _MIN_DECAYS:
            return ("The bridge rang freely only once or twice. A weakly excited mode may be missing.",)
        return ()


class ModeFinder:
    """Gathers the evidence of any number of recordings, which may differ in rate."""

    def __init__(self, site: Site) -> None:
        self._columns = {kind: columns for kind in KINDS if (columns := site.columns(kind))}
        if not self._columns:
            raise InputError(f"site {site.id!r} has no channel of kind {', '.join(KINDS)}; modes need one")
        self._site = site
        self._scales = np.array([(standard_scale(channel.unit) or (1.0,))[0] for channel in site.channels])
        self._highest_hz = ModalBand(site.sample_rate_hz).highest_hz
        self._spectra = {kind: SpectrumSums(len(columns)) for kind, columns in self._columns.items()}
        self._decays: list[tuple[ChannelKind, tuple[Pole, ...]]] = []

    def add(self, chunks: Iterable[Floats], rate_hz: float) -> None:
        """Take one unbroken recording, in chunks of shape (rows, site channels)."""
        band = ModalBand(rate_hz)
        self._highest_hz = min(self._highest_hz, band.highest_hz)
        for piece in _pieces(chunks, round(_PIECE_S * rate_hz)):
            for kind, columns in self._columns.items():
                values = band.thin(fill_gaps(piece[:, columns]) * self._scales[columns])
                self._spectra[kind].add(values, band.rate_hz)
                self._decays += [(kind, poles) for poles in free_decays(values, band.rate_hz)]

    def result(self) -> ModalAnalysis:
        spectra = {
            kind: own for kind, sums in self._spectra.items() if (own := sums.spectra(self._highest_hz))
        }
        poles = [(number, kind, pole) for number, (kind, own) in enumerate(self._decays) for pole in own]
        table = [(n, KINDS.index(kind), p.frequency_hz, p.damping_ratio, p.weight) for n, kind, p in poles]
        clusters = vote(np.reshape(table, (-1, 5)))
        modes = [self._describe(own, [poles[member][1:] for member in own.members]) for own in clusters]
        modes += self._higher_peaks(modes, spectra) if modes else self._from_spectra(spectra)
        return ModalAnalysis(
            tuple(sorted(modes, key=lambda mode: mode.frequency_hz)), spectra, self._highest_hz
        )

    def _higher_peaks(self, rung: Sequence[Mode], spectra: dict[ChannelKind, Spectra]) -> list[Mode]:
        """What well-averaged sensors show that took no part in any decay.

        A peak below the first mode is the vehicles' bounce, and one beside a mode is that mode under load.
        """
        heard = {kind for mode in rung for kind in mode.seen_in}
        others = {
            kind: own for kind, own in spectra.items() if kind not in heard and own.segments >= _MANY_SEGMENTS
        }
        rung_hz = [mode.frequency_hz for mode in rung]
        return [
            peak
            for peak in self._from_spectra(others)
            if peak.frequency_hz > rung_hz[0] and not np.isclose(rung_hz, peak.frequency_hz, rtol=0.1).any()
        ]

    def _describe(self, cluster: Cluster, members: Sequence[tuple[ChannelKind, Pole]]) -> Mode:
        poles = [pole for _, pole in members]
        widths = [(width, pole.weight) for pole in poles if (width := pole.half_power_damping_ratio)]
        enough = cluster.decays >= _MIN_DECAYS
        return Mode(
            frequency_hz=cluster.frequency_hz,
            damping_ratio=cluster.damping_ratio,
            half_power_damping_ratio=weighted_median(*np.transpose(widths)) if widths else None,
            source="decay",
            decays=cluster.decays,
            seen_in=tuple(kind for kind in KINDS if any(own == kind for own, _ in members)),
            frequency_spread_hz=_spread([pole.frequency_hz for pole in poles]) if enough else None,
            damping_spread=_spread([pole.damping_ratio for pole in poles]) if enough else None,
            shape=self._decay_shape(members),
        )

    def _decay_shape(self, members: Sequence[tuple[ChannelKind, Pole]]) -> dict[str, float]:
        usable = [(k, pole) for k, pole in members if len(pole.amplitudes) >= MIN_SENSORS_FOR_SHAPE]
        if not usable:
            return {}
        best = max(KINDS, key=lambda kind: sum(pole.weight for k, pole in usable if k == kind))
        poles = [pole for kind, pole in usable if kind == best]
        vectors = np.array([p.amplitudes * np.sqrt(p.weight) / np.linalg.norm(p.amplitudes) for p in poles])
        return self._shape(best, np.linalg.eigh((vectors.T @ vectors.conj()).real)[1][:, -1])

    def _from_spectra(self, spectra: dict[ChannelKind, Spectra]) -> list[Mode]:
        for kind, own in spectra.items():
            peaks = find_resonances(
                own.frequencies_hz, own.density.sum(axis=1), self._highest_hz, own.segments
            )
            if peaks:
                return [
                    Mode(
                        frequency_hz=peak.frequency_hz,
                        damping_ratio=peak.damping_ratio,
                        half_power_damping_ratio=peak.half_power_damping_ratio,
                        source="spectrum",
                        decays=0,
                        seen_in=(kind,),
                        frequency_spread_hz=None,
                        damping_spread=None,
                        shape=self._shape(kind, self._spectra[kind].in_phase_at(peak.frequency_hz)),
                    )
                    for peak in peaks
                ]
        return []

    def _shape(self, kind: ChannelKind, pattern: Floats) -> dict[str, float]:
        """Silent channels are left out."""
        live = np.flatnonzero(np.abs(pattern) > 1e-9 * np.abs(pattern).max())
        if len(live) < MIN_SENSORS_FOR_SHAPE:
            return {}
        pattern = pattern / pattern[np.argmax(np.abs(pattern))]
        return {self._site.channels[self._columns[kind][index]].id: float(pattern[index]) for index in live}


def find_modes(site: Site, records: Iterable[Floats], rate_hz: float | None = None) -> ModalAnalysis:
    """Find a bridge's modes in recordings of shape (rows, site channels), by default at the site's rate."""
    finder = ModeFinder(site)
    for values in records:
        finder.add([values], rate_hz or site.sample_rate_hz)
    return finder.result()


def first_mode(site: Site, stretches: Iterable[tuple[Floats, float]]) -> tuple[float, float] | None:
    """Frequency and damping ratio of the lowest mode, if it rings freely in enough (samples, rate) pairs."""
    finder = ModeFinder(site)
    count = 0
    for values, rate_hz in stretches:
        finder.add([values], rate_hz)
        count += 1
    first = next(iter(finder.result().modes), None)
    if first is None or first.damping_ratio is None or first.decays < min(count / 3, _MIN_DECAYS):
        return None
    return first.frequency_hz, first.damping_ratio


def _pieces(chunks: Iterable[Floats], rows: int) -> Iterator[Floats]:
    """The same samples in pieces of `rows`; the last takes what is over, up to twice as many."""
    held: list[Floats] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count >= 2 * rows:
            joined = np.concatenate(held)
            whole = count // rows - 1
            yield from np.split(joined[: whole * rows], whole)
            held, count = [joined[whole * rows :]], count - whole * rows
    if count:
        yield np.concatenate(held)


def _spread(values: Sequence[float]) -> float:
    return float(1.4826 * np.median(np.abs(np.subtract(values, np.median(values)))))
