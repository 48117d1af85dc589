"""How noisy each channel is around an event."""

import numpy as np

from spanwise.arrays import Floats


def white_noise(values: Floats) -> Floats:
    """Deviations from the third differences at both ends, which ringing and slow loads hardly reach."""
    ends = np.concatenate([np.diff(values[:100], 3, axis=0), np.diff(values[-100:], 3, axis=0)])
    ordered = np.sort(np.abs(ends), axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    # Four fifths of a normal variable's magnitudes lie below 1.28 deviations.
    noise: Floats = ordered[count * 4 // 5, np.arange(values.shape[1])] / (1.28 * np.sqrt(20))
    # A coarse converter can rest on one value; its step then sets the noise.
    steps = np.abs(np.diff(values[:: 1 + len(values) // 300], axis=0))
    finest = np.min(steps, axis=0, where=steps > 0, initial=np.inf)
    return np.fmax(noise, np.where(finest < np.inf, finest / np.sqrt(12), 0.0)).astype(float)
