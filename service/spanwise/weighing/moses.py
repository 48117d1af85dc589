"""The textbook solver: axle loads from the summed gauges by SVD least squares (Kalin 2022, eq. 4)."""

import numpy as np

from spanwise.arrays import Floats


def moses_loads(unit_responses: Floats, measured: Floats) -> tuple[Floats, Floats, float]:
    """Loads, their covariance if the residual were white, and the condition number.

    `unit_responses` is (samples, axles): the summed gauges' response to one tonne on each axle. Nothing is
    regularised, so loads can come out negative.
    """
    left, singular, right = np.linalg.svd(unit_responses, full_matrices=False)
    floor = max(singular[0], 1e-300) * 1e-10
    inverse = np.where(singular > floor, 1 / np.maximum(singular, floor), 0.0)
    loads_t = right.T @ (inverse * (left.T @ measured))
    variance = np.mean(np.square(measured - unit_responses @ loads_t))
    return loads_t, variance * (right.T * inverse**2) @ right, float(singular[0] / max(singular[-1], floor))
