"""A causal filter for a stream with holes, which gives the same output in any chunking."""

import numpy as np
from scipy import signal

from spanwise.arrays import Floats, Mask


class StreamFilter:
    """Filters columns about their first sample, and holds the last sample through a hole.

    `zero`, `held` and `delays` are its whole state.
    """

    def __init__(self, sections: Floats, columns: int) -> None:
        self._sections = sections
        self.zero: Floats = np.full(columns, np.nan)
        self.held: Floats = np.zeros(columns)
        self.delays: Floats = np.zeros((len(sections), 2, columns))

    def __call__(self, values: Floats) -> Floats:
        if not values.size:
            return values
        known = np.isfinite(values)
        if np.isnan(self.zero).any():
            first = values[known.argmax(axis=0), np.arange(values.shape[1])]
            self.zero = np.where(np.isnan(self.zero), first, self.zero)
        values = values - self.zero
        if not known.all():
            last_known = np.maximum.accumulate(known * np.arange(1, len(values) + 1)[:, None], axis=0)
            values = np.take_along_axis(np.vstack([self.held, values]), last_known, axis=0)
        self.held = values[-1]
        filtered: Floats
        filtered, self.delays = signal.sosfilt(self._sections, values, axis=0, zi=self.delays)
        return filtered

    def restart(self, columns: Mask) -> None:
        """Forget these columns: after a long gap a sensor may come back with another zero."""
        self.zero[columns] = np.nan
        self.held = np.where(columns, 0.0, self.held)
        self.delays[:, :, columns] = 0.0
