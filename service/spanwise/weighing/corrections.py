"""Corrections of weight for speed and temperature, where the calibration runs show that they are needed."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import stats

from spanwise.arrays import Floats
from spanwise.site import Settings

SIGNIFICANCE = 0.01
FEWEST_RUNS = 8
LEAST_RANGE = {"speed": 4.0, "temperature": 5.0}  # m/s and °C
EXTRAPOLATION = 0.1


class Trend(Settings):
    """The logarithm of weighed over true weight rises by `slope` a unit, and is zero at `centre`.

    Outside `low` to `high`, which is little more than the runs covered, it stays as it is at those ends.
    """

    slope: float
    centre: float
    low: float
    high: float

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not self.low <= self.centre <= self.high:
            raise ValueError("centre must lie between low and high")
        return self

    def factor(self, value: float) -> float:
        return float(np.exp(-self.slope * (np.clip(value, self.low, self.high) - self.centre)))


class Corrections(Settings):
    """Trends against speed in m/s and temperature in °C. By default there is none."""

    speed: Trend | None = None
    temperature: Trend | None = None

    def factor(self, speed_m_s: float, temperature_c: float | None = None) -> float:
        """What to multiply a weight by. An unknown temperature is not corrected for."""
        factor = self.speed.factor(speed_m_s) if self.speed else 1.0
        if self.temperature and temperature_c is not None and np.isfinite(temperature_c):
            factor *= self.temperature.factor(temperature_c)
        return factor


def learn_corrections(
    true_gvw_t: Sequence[float] | Floats,
    weighed_gvw_t: Sequence[float] | Floats,
    speeds_m_s: Sequence[float] | Floats,
    temperatures_c: Sequence[float] | Floats | None = None,
) -> Corrections:
    """The trends that are significant at 1 %, and still at 5 % without any one run.

    Speed and temperature are tested together, so that one is not blamed for the other. Where the runs cannot
    tell the two apart, neither is corrected for.
    """
    true_t, weighed_t = np.asarray(true_gvw_t, dtype=float), np.asarray(weighed_gvw_t, dtype=float)
    usable = (true_t > 0) & (weighed_t > 0) & np.isfinite(weighed_t)
    if usable.sum() < FEWEST_RUNS:
        return Corrections()
    errors = np.log(weighed_t[usable] / true_t[usable])
    measured = {"speed": speeds_m_s, "temperature": temperatures_c}
    causes = {
        name: np.asarray(values, dtype=float)[usable]
        for name, values in measured.items()
        if values is not None
    }
    causes = {name: values for name, values in causes.items() if np.ptp(values) >= LEAST_RANGE[name]}
    if not causes:
        return Corrections()
    table = np.column_stack(list(causes.values()))
    supported = _regress(table, errors)[1] < SIGNIFICANCE
    if not supported.any():
        return Corrections()
    for run in range(len(errors)):
        supported &= _regress(np.delete(table, run, axis=0), np.delete(errors, run))[1] < 5 * SIGNIFICANCE
    names = [name for name, kept in zip(causes, supported, strict=True) if kept]
    slopes = _regress(table[:, supported], errors)[0]
    return Corrections(
        **{name: _trend(causes[name], slope) for name, slope in zip(names, slopes, strict=True)}
    )


def _regress(table: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Least-squares slopes against the table's columns, and their two-sided p-values."""
    centred, freedom = table - table.mean(axis=0), len(errors) - table.shape[1] - 1
    inverse = np.linalg.inv(centred.T @ centred + 1e-9 * np.eye(table.shape[1]))
    slopes = inverse @ centred.T @ errors
    variance = np.sum((errors - errors.mean() - centred @ slopes) ** 2) / freedom + 1e-12
    return slopes, 2 * stats.t.sf(np.abs(slopes) / np.sqrt(variance * np.diag(inverse)), freedom)


def _trend(values: Floats, slope: float) -> Trend:
    spare = EXTRAPOLATION * np.ptp(values)
    return Trend(slope=slope, centre=values.mean(), low=values.min() - spare, high=values.max() + spare)
