"""Whether the mean of something that should stay constant, such as the steer axle's load, has moved."""

import math

from pydantic import BaseModel

# A shift must also be this many standard errors, so that scatter alone does not raise an alert.
SIGMAS = 3.0


class Batch(BaseModel):
    count: int = 0
    total: float = 0.0
    total_squares: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def variance_of_mean(self) -> float:
        return max(self.total_squares / self.count - self.mean**2, 0.0) / (self.count - 1)


class Drift(BaseModel):
    """The first batch of lorries is the norm, and the last two whole batches are compared with it."""

    norm: Batch | None = None
    latest: list[Batch] = []
    filling: Batch = Batch()

    def add(self, value: float, batch_size: int) -> None:
        batch = self.filling
        batch.count += 1
        batch.total += value
        batch.total_squares += value**2
        if batch.count >= batch_size:
            self.filling = Batch()
            if self.norm is None:
                self.norm = batch
            else:
                self.latest = [*self.latest[-1:], batch]

    def shifts_pct(self) -> list[float]:
        return [100 * (batch.mean / self.norm.mean - 1) for batch in self.latest] if self.norm else []

    def has_drifted(self, limit_pct: float) -> bool:
        """Both batches are past the limit on the same side: one jam or convoy is not enough."""
        norm, shifts_pct = self.norm, self.shifts_pct()
        if norm is None or len(shifts_pct) < 2 or shifts_pct[0] * shifts_pct[1] < 0:
            return False
        return min(map(abs, shifts_pct)) >= limit_pct and all(
            abs(batch.mean - norm.mean) >= SIGMAS * math.sqrt(batch.variance_of_mean + norm.variance_of_mean)
            for batch in self.latest
        )

    def is_steady(self, limit_pct: float) -> bool:
        return all(abs(shift_pct) < limit_pct / 2 for shift_pct in self.shifts_pct())
