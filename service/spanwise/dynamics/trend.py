"""What a mode's own history predicts for its frequency. A level is the logarithm of a frequency."""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel

from spanwise.arrays import Floats

# Time in seconds, level, and temperature.
Point = tuple[float, float, float | None]

MIN_DAYS = 3
LAST_DAYS = 7
_SUDDEN_LIMIT = 0.01
_SLOW_LIMIT = 0.015
SIGMAS = 4.0
LEAST_SCATTER = 0.001
# How far the frequency may move, as one standard deviation, before the history has shown otherwise:
# per °C, and further per °C of frost, which stiffens asphalt and ground.
_PRIOR_PER_C = 0.0015
_PRIOR_PER_C_OF_FROST = 0.004


class Trend(BaseModel):
    """A Bayesian straight line in temperature, with a kink at freezing."""

    coefficients: list[float]
    covariance: list[list[float]]
    scatter: float
    last_features: list[float]
    last_level: float
    last_scatter: float

    @classmethod
    def fit(cls, days: list[Point]) -> Self | None:
        known = np.array([(level, celsius) for _, level, celsius in days if celsius is not None])
        if len(known) < MIN_DAYS:
            return None
        levels, features = known[:, 0], np.array([_features(celsius) for celsius in known[:, 1]])
        prior = np.diag([0.0, _PRIOR_PER_C**-2, _PRIOR_PER_C_OF_FROST**-2])
        scatter = LEAST_SCATTER
        for _ in range(2):
            covariance = np.linalg.inv(features.T @ features / scatter**2 + prior)
            coefficients = covariance @ features.T @ levels / scatter**2
            residuals = levels - features @ coefficients
            scatter = max(float(residuals.std(ddof=1)), LEAST_SCATTER)
        last = slice(-LAST_DAYS, None)
        return cls(
            coefficients=coefficients.tolist(),
            covariance=covariance.tolist(),
            scatter=scatter,
            last_features=features[last].mean(axis=0).tolist(),
            last_level=float(levels[last].mean()),
            last_scatter=weekly_scatter(residuals),
        )

    def predict(self, temperature_c: float) -> list[tuple[float, float]]:
        """Expected level and limit from the last week, for a sudden change, and from all, for a slow one."""
        features, covariance = _features(temperature_c), np.array(self.covariance)
        step = features - self.last_features
        sudden = math.sqrt(self.last_scatter**2 + step @ covariance @ step)
        slow = math.sqrt(self.scatter**2 + features @ covariance @ features)
        return [
            (self.last_level + float(step @ self.coefficients), max(SIGMAS * sudden, _SUDDEN_LIMIT)),
            (float(features @ self.coefficients), max(SIGMAS * slow, _SLOW_LIMIT)),
        ]


def _features(temperature_c: float) -> Floats:
    return np.array([1.0, temperature_c, min(temperature_c, 0.0)])


def weekly_scatter(levels: Floats) -> float:
    """How far a day has lately strayed from the mean of the week before it."""
    levels = levels[-60:]
    misses = [levels[day] - levels[max(day - LAST_DAYS, 0) : day].mean() for day in range(1, len(levels))]
    return max(float(np.sqrt(np.mean(np.square(misses)))), LEAST_SCATTER)
