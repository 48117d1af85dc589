"""The dynamic allowances of road-bridge design codes, to set beside a measured DAF.

No code was read in full. Only a rule with `verified` set was seen in a published source; the others
come from third parties' calculations or from memory, and must be checked before anyone relies on them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanwise.errors import InputError
from spanwise.site import Site

Basis = Literal["published source", "second-hand", "memory"]

CAUTION = (
    "A code's allowance goes with its own design load, which is mostly far heavier than one lorry, and DAF "
    "falls as load rises. A measured value above an allowance calls for a closer look; it is not by itself "
    "a failure. Unverified formulas were not checked against their codes: do so before relying on them."
)


@dataclass(frozen=True)
class Allowance:
    """One code's DAF for a bridge. In `formula`, L is the span in metres and f the first frequency in Hz."""

    code: str
    case: str
    daf: float
    formula: str
    verified: bool
    basis: Basis


@dataclass(frozen=True)
class _Rule:
    code: str
    case: str
    formula: str
    basis: Basis
    daf: Callable[[float], float]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _slovak(span_m: float) -> float:
    # The formula has a pole near 0.78 m, below which it would turn negative.
    return 1 / max(0.95 - math.pow(1.4 * span_m, -0.6), 1 / 1.5)


def _chinese(frequency_hz: float) -> float:
    if frequency_hz < 1.5:
        return 1.05
    return 1.45 if frequency_hz > 14 else 1 + 0.1767 * math.log(frequency_hz) - 0.0157


def _ontario(frequency_hz: float) -> float:
    return float(np.interp(frequency_hz, [1, 2.5, 4.5, 6], [1.2, 1.4, 1.4, 1.25]))


def _fixed(code: str, case: str, daf: float, basis: Basis) -> _Rule:
    return _Rule(code, case, f"{daf:.2f}", basis, lambda _: daf)


_EUROCODE = "Eurocode 1, in LM1"
_BY_SPAN = (
    _fixed("AASHTO LRFD", "truck or tandem", 1.33, "published source"),
    _fixed("AASHTO LRFD", "fatigue", 1.15, "published source"),
    _fixed("AASHTO LRFD", "deck joints", 1.75, "published source"),
    _Rule("AASHTO Standard", "all", "1 + 15.24 / (L + 38.1), max. 1.30", "second-hand",
          lambda span: 1 + min(15.24 / (span + 38.1), 0.3)),
    _Rule(_EUROCODE, "one lane, moment", "1.85 − 0.03 L, from 1.40 to 1.70", "memory",
          lambda span: _clip(1.85 - 0.03 * span, 1.4, 1.7)),
    _Rule(_EUROCODE, "one lane, shear", "1.45 − 0.01 L, from 1.20 to 1.40", "memory",
          lambda span: _clip(1.45 - 0.01 * span, 1.2, 1.4)),
    _Rule(_EUROCODE, "two lanes", "1.3 − 0.004 L, min. 1.10", "memory",
          lambda span: max(1.3 - 0.004 * span, 1.1)),
    _fixed(_EUROCODE, "four lanes", 1.1, "memory"),
    _fixed("Canada CSA S6", "one axle", 1.4, "second-hand"),
    _fixed("Canada CSA S6", "two axles, or 1-2-3", 1.3, "second-hand"),
    _fixed("Canada CSA S6", "three or more axles", 1.25, "second-hand"),
    _Rule("Japan JRA", "steel", "1 + 20 / (50 + L)", "second-hand", lambda span: 1 + 20 / (50 + span)),
    _Rule("Japan JRA", "concrete, truck load", "1 + 20 / (50 + L)", "memory",
          lambda span: 1 + 20 / (50 + span)),
    _Rule("Japan JRA", "reinforced, lane load", "1 + 7 / (20 + L)", "memory",
          lambda span: 1 + 7 / (20 + span)),
    _Rule("Japan JRA", "prestressed, lane load", "1 + 10 / (25 + L)", "memory",
          lambda span: 1 + 10 / (25 + span)),
    _Rule("Brazil NBR 7188", "CIV alone, L up to 200", "1 + 21.2 / (L + 50); 1.35 below L = 10",
          "second-hand", lambda span: 1.35 if span < 10 else 1 + 21.2 / (span + 50)),
    _Rule("Brazil, former", "all", "1.4 − 0.007 L, min. 1", "second-hand",
          lambda span: max(1.4 - 0.007 * span, 1.0)),
    _fixed("Australia AS 5100.2", "A160 axle", 1.4, "second-hand"),
    _fixed("Australia AS 5100.2", "M1600", 1.3, "second-hand"),
    _fixed("BS 5400-2", "one axle, inside HA", 1.25, "memory"),
    _Rule("NZ Bridge Manual", "moment", "1 + 15 / (L + 38), max. 1.30", "memory",
          lambda span: 1 + min(15 / (span + 38), 0.3)),
    _Rule("Former STN 73 6203", "all", "1 / (0.95 − (1.4 L)^−0.6), max. 1.50", "memory",
          _slovak),
)  # fmt: skip
_BY_FREQUENCY = (
    _Rule("China JTG D60-2015", "all", "0.9843 + 0.1767 ln f; 1.05 if f < 1.5, 1.45 if f > 14",
          "second-hand", _chinese),
    _Rule("Ontario OHBDC 1983", "all", "1.20 to f = 1, 1.40 from 2.5 to 4.5, 1.25 from 6", "memory",
          _ontario),
)  # fmt: skip


def allowances(span_m: float, frequency_hz: float | None = None) -> tuple[Allowance, ...]:
    """Every code's DAF for a span. Codes that go by the first frequency are left out without one."""
    for name, value in (("span", span_m), ("frequency", frequency_hz)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} is {value}; give a positive number")
    return tuple(
        Allowance(
            rule.code, rule.case, rule.daf(value), rule.formula, rule.basis == "published source", rule.basis
        )
        for rules, value in ((_BY_SPAN, span_m), (_BY_FREQUENCY, frequency_hz))
        if value is not None
        for rule in rules
    )


def measured_span_m(site: Site) -> float:
    """The span to look up for a site: the longest that carries a strain or deflection gauge."""
    spans_m = (site.span_at_m(site.channels[i].x_m or 0.0) for i in site.columns("strain", "deflection"))
    return max(spans_m, default=max(site.spans_m))
