"""The solver's parts against their formulas, written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwise.weighing import covariance, road_vehicles
from spanwise.weighing.deck import BIN_M, Deck
from spanwise.weighing.model import model_columns
from spanwise.weighing.motion import Motion
from spanwise.weighing.response import Packed, axle_responses, respond
from spanwise.weighing.window import Signals, Window
from support.textbook import GAUGES, RATE_HZ, SHARES, SITE, SPAN_M, calibration

NOISE, SPEED_M_S, ROWS = 0.2, 20.0, 4


@pytest.fixture(scope="module")
def deck():
    model = calibration().method
    errors = model.errors.model_copy(update={"bounce": 0.06, "hop": 0.04, "pulse_shape": 0.05})
    return Deck(SITE, model.surface(SITE), errors, np.ones(len(model_columns(SITE)), dtype=bool))


def tipper(deck):
    motion = Motion.steady(0.1, SPEED_M_S, SPAN_M + 5.3)
    return deck.vehicle(0, True, motion, np.array([6.0, 7.5, 7.5]), np.array([0.0, 4.0, 5.3]))


def even_window(deck, bins, load_t):
    values = np.zeros((bins * ROWS, len(deck.sound)))
    signals = Signals(deck, values, np.full(len(deck.sound), NOISE), RATE_HZ)
    travel_m = np.full(bins, SPEED_M_S * ROWS / RATE_HZ)
    return Window.between(signals, ROWS * np.arange(bins + 1), travel_m, np.full(bins, load_t))


def test_the_filter_whitens_the_covariance_that_is_written_down(deck, monkeypatch):
    vehicle, window = tipper(deck), even_window(deck, 70, 30.0)
    packed, level_t, step_m = Packed.of([vehicle]), window.level_t[0], window.travel_m[0]
    effects = axle_responses(deck, packed, packed.parameters, window.times_s, window.widths_s)
    monkeypatch.setattr(covariance, "EARLIER_LOAD_T", level_t)
    lags_s, bins = np.abs(window.times_s[:, None] - window.times_s), len(window.times_s)

    def vibration(shape, frequency_hz, damping):
        turn = 2 * np.pi * frequency_hz
        damped = turn * np.sqrt(1 - damping**2)
        waves = np.cos(damped * lags_s) - damping * turn / damped * np.sin(damped * lags_s)
        binned = np.exp(-damping * turn * lags_s) * waves / (1 + (turn * ROWS / RATE_HZ) ** 2 / 12)
        return np.einsum("tu,tc,ud->tcud", binned, shape, shape)

    own, pulses = effects[:, :, 0], effects[:, :, 1]
    full = sum(vibration(0.06 * group, *road_vehicles.BOUNCE) for group in (own[0], own[1] + own[2]))
    full += sum(vibration(0.04 * axle, *road_vehicles.HOP) for axle in own)
    for mode, pattern in zip(deck.errors.ringing, deck.ringing, strict=True):
        full += vibration(np.tile(level_t * pattern, (bins, 1)), mode.frequency_hz, mode.damping_ratio)
    smooth = (level_t**2 + 1) * np.exp(-lags_s * SPEED_M_S / 2.0)
    full += np.einsum("tu,cd->tcud", smooth, deck.drift)
    rough = level_t**2 * BIN_M / step_m * deck.scatter + 1.5 / ROWS * window.signals.noise_covariance
    full += np.einsum(
        "tu,tcd->tcud", np.eye(bins), rough + 0.05**2 * np.einsum("atc,atd->tcd", pulses, pulses)
    )
    full = full.reshape(window.values.size, -1)

    design = np.random.default_rng(0).normal(0, 0.1, (*window.values.shape, 3)).astype(np.float32)
    expected = design.reshape(-1, 3).T @ np.linalg.solve(full, design.reshape(-1, 3))
    filtered, normal = covariance.whitener(window, [vehicle], effects), np.zeros((3, 3))
    filtered.add_equations(design, np.arange(3), 1.0, normal)
    np.testing.assert_allclose(normal, expected, atol=1e-4 * expected.max())
    assert filtered.log_determinant == pytest.approx(np.linalg.slogdet(full)[1], rel=1e-6)


def test_the_response_is_the_beams_bending_moment(deck):
    vehicle, times_s = tipper(deck), np.linspace(0, 1.2, 50)
    packed = Packed.of([vehicle])
    static = axle_responses(deck, packed, packed.parameters, times_s, 0 * times_s, raw=True)[:, :, 0].sum(
        axis=0
    )
    x_m = SPEED_M_S * (times_s[:, None] - 0.1) - vehicle.behind_m
    moment = np.maximum(SPAN_M / 2 - np.abs(x_m - SPAN_M / 2), 0) @ vehicle.loads_t
    np.testing.assert_allclose(static[:, : len(GAUGES)], np.outer(moment, SHARES[1]), atol=0.3)


def test_the_derivatives_are_those_of_the_response(deck):
    packed, window = Packed.of([tipper(deck)]), even_window(deck, 80, 21.0)
    size = len(packed.parameters)

    def design(parameters):
        return respond(
            deck, packed, parameters, np.arange(size), window.times_s, window.widths_s, window.values
        )

    stated = design(packed.parameters)
    for number, step in enumerate(0.05 * np.eye(size)):
        change = (design(packed.parameters - step) - design(packed.parameters + step))[:, :, -1] / 0.1
        error = np.linalg.norm(change - stated[:, :, number])
        assert error <= 0.25 * np.linalg.norm(change) + 0.01, number


@given(st.floats(0.5, 30), st.floats(0, 1.5), st.floats(10, 50))
def test_a_motion_holds_an_even_acceleration_and_can_be_inverted(speed_m_s, acceleration_m_s2, way_m):
    times_s = np.linspace(0, 1.2 * way_m / speed_m_s, 4000)
    travel_m = speed_m_s * times_s + acceleration_m_s2 * times_s**2 / 2
    motion, on = Motion.through(times_s, travel_m, way_m), travel_m < way_m
    np.testing.assert_allclose(motion.basis(times_s[on]) @ motion.knots_m, travel_m[on], atol=0.01)
    np.testing.assert_allclose(motion.travel_m(np.array(motion.when(1.0, way_m))), [1.0, way_m])
