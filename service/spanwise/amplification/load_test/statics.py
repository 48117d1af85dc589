"""The static reference of the theoretical method: crawl runs, or values that are given."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from spanwise.amplification.load_test.methods import largest
from spanwise.amplification.load_test.prepare import PreparedRun
from spanwise.amplification.load_test.types import LoadRun, LoadTestSettings
from spanwise.arrays import Floats


class Statics:
    """Even a crawl vibrates, by 2 or 3 %, so its static peak is read from the low-passed response."""

    def __init__(self, runs: Sequence[PreparedRun], settings: LoadTestSettings) -> None:
        self._settings = settings
        self._crawls = [own for own in runs if settings.is_crawl(own.run) and not own.notes]

    def given(self, run: LoadRun, channel: str) -> float | None:
        static = self._settings.static
        value = static.get((channel, run.lane), static.get((channel, None)))
        return None if value is None else abs(value)

    def crawl_peaks(self, run: LoadRun, signs: dict[str, float]) -> list[float]:
        """Static peak of a signed sum of channels in each crawl run that is like this run."""
        return [
            abs(largest(sum_of({name: own.responses[name].slow for name in signs}, signs)))
            for own in self._crawls
            if (own.run.lane, own.run.vehicle) == (run.lane, run.vehicle)
            and not any(own.responses[name].fault for name in signs)
        ]

    def peak(self, run: LoadRun, channel: str) -> float | None:
        peaks = self.crawl_peaks(run, {channel: 1.0})
        return self.given(run, channel) or (median(peaks) if peaks else None)


def sum_of(signals: dict[str, Floats], signs: dict[str, float]) -> Floats:
    total: Floats = np.sum([signs[name] * values for name, values in signals.items()], axis=0)
    return total
