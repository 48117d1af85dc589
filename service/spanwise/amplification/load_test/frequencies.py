"""The frequencies at which a load test filters."""

import math
from collections.abc import Sequence

from spanwise.amplification.load_test.types import CutoffMode
from spanwise.dynamics.integration import BAND_HZ
from spanwise.site import ChannelKind

# Wang 2024, table 2: the modes that give 95 % (K1) and 99 % (K2) of the response, by number of spans.
CUTOFF_MODES: dict[ChannelKind, dict[CutoffMode, dict[int, int]]] = {
    "deflection": {"K1": {2: 3, 3: 3, 4: 4}, "K2": {2: 6, 3: 7, 4: 8}},
    "strain": {"K1": {2: 7, 3: 8, 4: 9}, "K2": {2: 15, 3: 20, 4: 25}},
}
# With fewer waves than this, a low-pass cuts into the static peak itself.
WAVES_PER_SPAN = 3.0
_CRAWL_WAVES_PER_SPAN = 16.0
_ABOVE_AXLE_HOP_HZ = 20.0
_BELOW_FIRST_MODE = 0.6
_LOWEST_SEPARATION_HZ = 1.0


def guess_first_frequency_hz(span_m: float) -> float:
    """The rule of thumb for road bridges."""
    return 100 / span_m


def cutoff_frequency_hz(
    kind: ChannelKind, spans_m: Sequence[float], first_hz: float, mode: CutoffMode
) -> float:
    """A frequency above the cut-off mode, and above the hop of the axles, which is load and not noise.

    The modes of n spans come in groups of n. Group g ends below the g-th frequency of the shortest span
    with both ends fixed, which is (g + 1/2)² times that span's own first frequency when simply supported.
    One span is taken as two, whose modes include its own, and more than four as four.
    """
    spans = min(max(len(spans_m), 2), 4)
    group = math.ceil(CUTOFF_MODES[kind][mode][spans] / spans)
    return max(((group + 0.5) * max(spans_m) / min(spans_m)) ** 2 * first_hz, _ABOVE_AXLE_HOP_HZ)


def separation_hz(spans_per_s: float, first_hz: float, *, crawl: bool) -> float:
    """Where static ends and dynamic begins, as a number of waves along the span.

    At a crawl, sixteen keep the cusp under an axle to about 0.5 %. At speed so many would keep the
    vehicle's bounce too, and hide part of the DAF, so only the main lobes of the static spectrum stay.
    """
    static_hz = (_CRAWL_WAVES_PER_SPAN if crawl else WAVES_PER_SPAN) * spans_per_s
    return min(max(static_hz, _LOWEST_SEPARATION_HZ), _BELOW_FIRST_MODE * first_hz)


def displacement_band_hz(spans_per_s: float, first_hz: float) -> tuple[float, float]:
    """Zacchei's 0.2 to 25 Hz, narrowed from below to leave out the static hump and the integrated noise."""
    low_hz = min(max(WAVES_PER_SPAN * spans_per_s, first_hz / 4), _BELOW_FIRST_MODE * first_hz)
    return max(low_hz, BAND_HZ[0]), max(BAND_HZ[1], 2 * first_hz)
