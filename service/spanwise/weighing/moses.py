"""The textbook solver: axle loads from the summed gauges by SVD least squares (Kalin 2022, eq. 4)."""

from dataclasses import replace

import numpy as np

from spanwise.arrays import Floats
from spanwise.weighing.response import Packed, axle_responses
from spanwise.weighing.scene import MARGIN_M, Scene
from spanwise.weighing.window import Window

# The residual is vibration, which is far from white: a crossing holds about this many independent values.
INDEPENDENT_VALUES = 10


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


def reweigh(scene: Scene) -> None:
    """Give each vehicle of the scene the textbook's loads, on the middle of its track."""
    deck, signals = scene.deck, scene.signals
    summing = (
        np.sign(deck.raw_tables[:, 0].sum(axis=(0, 1)))
        * deck.sound
        * (np.arange(len(deck.sound)) < deck.gauges)
    )
    for member in scene.members:
        present = [m.vehicle for m in (member, *scene.beside(member.span_s, [member]))]
        vehicles = [deck.vehicle(v.track, v.forward, v.motion, v.loads_t, v.behind_m) for v in present]
        window = Window.around(signals, member.vehicle.crossing_s(deck.length_m, MARGIN_M), vehicles)
        packed = Packed.of([replace(v, loads_t=np.ones(v.axles)) for v in vehicles])
        units = axle_responses(deck, packed, packed.parameters, window.times_s, window.widths_s, raw=True)
        loads_t, covariance, _ = moses_loads(
            (units[:, :, 0] @ summing).T, signals.means(window.edges) @ summing
        )
        own = slice(member.vehicle.axles)
        member.vehicle = replace(vehicles[0], loads_t=loads_t[own])
        member.loads_covariance = covariance[own, own] * len(window.times_s) / INDEPENDENT_VALUES
