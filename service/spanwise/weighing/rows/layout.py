"""Where a site's strain gauges lie."""

import numpy as np

from spanwise.arrays import Ints
from spanwise.site import Site

ROW_DEPTH_M = 0.5


def gauge_rows(site: Site) -> list[tuple[float, Ints]]:
    """Each row's place along the bridge, and its gauges' numbers among the strain gauges."""
    x_m = np.array([site.channels[column].x_m for column in site.columns("strain")], dtype=float)
    rows: list[list[int]] = []
    for gauge in np.argsort(x_m, kind="stable"):
        if not rows or x_m[gauge] - x_m[rows[-1][0]] > ROW_DEPTH_M:
            rows.append([])
        rows[-1].append(gauge)
    return [(float(x_m[row].mean()), np.array(row)) for row in rows]


def gauged_span_m(site: Site) -> float:
    """Length of the span that holds the middle row. It sets how much detail the lines can show."""
    rows = gauge_rows(site)
    return site.span_at_m(rows[len(rows) // 2][0])
