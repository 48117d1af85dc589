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
        self.reach = max(1, int(window_s / self.frame_s / 2))
        # The window runs straight within each frame. One of flat steps would let ringing alias through.
        corners = np.hanning(2 * self.reach + 2)
        self._weights = np.column_stack([(corners[1:] + corners[:-1]) / 2, np.diff(corners)]) / corners.sum()
        self.first = 0
        self._samples: Floats = np.empty((0, channels), np.float32)
        self._moments: Floats = np.empty((0, 2, channels))

    @property
    def rows(self) -> int:
        """Rows seen since the stream began."""
        return self.first * self.frame_rows + len(self._samples)

    @property
    def stop(self) -> int:
        """One past the last whole frame."""
        return self.first + len(self._moments)

    def append(self, values: Floats) -> None:
        with np.errstate(over="ignore"):
            fresh = values.astype(np.float32)
        fresh[np.isinf(fresh)] = np.nan
        self._samples = np.concatenate([self._samples, fresh])
        whole = len(self._samples) // self.frame_rows
        if whole > len(self._moments):
            rows = self._samples[len(self._moments) * self.frame_rows : whole * self.frame_rows]
            frames = rows.reshape(-1, self.frame_rows, rows.shape[1]).transpose(0, 2, 1)
            self._moments = np.concatenate([self._moments, _spike_free_moments(frames)])

    def drop_before(self, frame: int) -> None:
        count = max(0, frame - self.first)
        self._samples, self._moments = self._samples[count * self.frame_rows :], self._moments[count:]
        self.first += count

    def samples(self, start: int, stop: int) -> Floats:
        return self._samples[(start - self.first) * self.frame_rows : (stop - self.first) * self.frame_rows]

    def means(self, start: int, stop: int) -> Floats:
        return self._moments[start - self.first : stop - self.first, 0]

    def levels(self, start: int, stop: int) -> Floats:
        """Levels of these frames; NaN where a channel misses a whole frame within reach."""
        first = start - self.reach - self.first
        total = np.zeros((stop - start, *self._moments.shape[1:]))
        for shift, weights in enumerate(self._weights, first):
            total += weights[:, None] * self._moments[shift : shift + stop - start]
        levels: Floats = total[:, 0] + total[:, 1]
        return levels

    def state(self) -> dict[str, object]:
        return {"first": self.first, "samples": self._samples}

    def load(self, state: dict[str, Any]) -> None:
        self.first = state["first"]
        self.append(state["samples"])


def _spike_free_moments(frames: Floats) -> Floats:
    """Mean and first moment of (frames, channels, rows), clipped a little beyond each frame's spread."""
    values = np.array(frames, dtype=float, order="C")
    ordered, is_known = np.sort(values), values == values
    count = np.count_nonzero(is_known, axis=-1, keepdims=True)
    outer = (count + 5) // 10
    low, high = np.take_along_axis(ordered, outer, -1), np.take_along_axis(ordered, count - 1 - outer, -1)
    values = np.where(is_known, np.minimum(np.maximum(values, 3 * low - 2 * high), 3 * high - 2 * low), 0.0)
    means = values.sum(axis=-1, keepdims=True) / np.where(count > 0, count, np.nan)
    place = (np.arange(frames.shape[-1]) + 0.5) / frames.shape[-1] - 0.5
    return np.stack([means[..., 0], ((values - means) * (is_known * place)).mean(axis=-1)], axis=1)
