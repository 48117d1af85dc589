"""The recent samples of a stream, and their slow level with the bridge's ringing averaged out."""

from typing import Any

import numpy as np

from spanwise.arrays import Floats

FRAME_S = 0.1


class Levels:
    """Samples grouped in frames, which are numbered from the stream's start whatever the chunking.

    A frame's level is the Hann-weighted mean of the frames around it, so it is known `reach` frames late.
    """

    def __init__(self, rate_hz: float, channels: int, window_s: float) -> None:
        self.frame_rows = max(1, round(FRAME_S * rate_hz))
        self.frame_s = self.frame_rows / rate_hz
        self.reach = max(1, round(window_s / self.frame_s / 2) - 1)
        self._weights = np.hanning(2 * self.reach + 3)[1:-1]
        self.first = 0
        self._samples: Floats = np.empty((0, channels), np.float32)
        self._means: Floats = np.empty((0, channels))

    @property
    def rows(self) -> int:
        """Rows seen since the stream began."""
        return self.first * self.frame_rows + len(self._samples)

    @property
    def stop(self) -> int:
        """One past the last whole frame."""
        return self.first + len(self._means)

    def append(self, values: Floats) -> None:
        with np.errstate(over="ignore"):
            fresh = values.astype(np.float32)
        fresh[np.isinf(fresh)] = np.nan
        self._samples = np.concatenate([self._samples, fresh])
        whole = len(self._samples) // self.frame_rows
        if whole > len(self._means):
            rows = self._samples[len(self._means) * self.frame_rows : whole * self.frame_rows]
            frames = rows.reshape(-1, self.frame_rows, rows.shape[1]).transpose(0, 2, 1)
            self._means = np.concatenate([self._means, _spike_free_means(frames)])

    def drop_before(self, frame: int) -> None:
        count = max(0, frame - self.first)
        self._samples, self._means = self._samples[count * self.frame_rows :], self._means[count:]
        self.first += count

    def samples(self, start: int, stop: int) -> Floats:
        return self._samples[(start - self.first) * self.frame_rows : (stop - self.first) * self.frame_rows]

    def means(self, start: int, stop: int) -> Floats:
        return self._means[start - self.first : stop - self.first]

    def levels(self, start: int, stop: int) -> Floats:
        """Levels of these frames; NaN where a channel misses a whole frame within reach."""
        means = self.means(start - self.reach, stop + self.reach)
        total = np.zeros((stop - start, means.shape[1]))
        for shift, weight in enumerate(self._weights):
            total += weight * means[shift : shift + stop - start]
        levels: Floats = total / self._weights.sum()
        return levels

    def state(self) -> dict[str, object]:
        return {"first": self.first, "samples": self._samples}

    def load(self, state: dict[str, Any]) -> None:
        self.first = state["first"]
        self.append(state["samples"])


def _spike_free_means(frames: Floats) -> Floats:
    """Means along the last axis, after clipping what lies far outside the frame's own spread."""
    ordered = np.array(frames, dtype=float, order="C")
    ordered.sort(axis=-1)
    count = np.count_nonzero(ordered == ordered, axis=-1, keepdims=True)
    outer = (count + 5) // 10
    low = np.take_along_axis(ordered, outer, -1)
    high = np.take_along_axis(ordered, count - 1 - outer, -1)
    np.clip(ordered, 3 * low - 2 * high, 3 * high - 2 * low, out=ordered)
    total = np.sum(ordered, axis=-1, where=ordered == ordered)
    means: Floats = total / np.where(count[..., 0] > 0, count[..., 0], np.nan)
    return means
