"""Bad data as Wang 2022, section 4.5, makes it."""

from dataclasses import replace

import numpy as np


def with_outliers(site, run, share, factors, rng):
    """A run in which a share of each gauge's samples is multiplied by a factor within these limits."""
    values, gauges = run.values.copy(), site.columns("strain", "deflection")
    zero = values[: round(run.rate_hz), gauges].mean(axis=0)
    shape = (len(values), len(gauges))
    raised = np.where(rng.random(shape) < share, rng.uniform(*factors, shape), 1)
    values[:, gauges] = zero + (values[:, gauges] - zero) * raised
    return replace(run, values=values)
