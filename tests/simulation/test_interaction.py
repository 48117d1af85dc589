"""Vehicle and bridge together, against closed forms and an independent integrator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import welch

from spanwise.errors import InputError
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.contributions import study_modes
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import FIVE_AXLE, THREE_AXLE, TWO_AXLE, random_lorry
from spanwise.simulation.recorder import record
from spanwise.simulation.road import PERIOD_M, STEP_M, Road, obstacle_m
from spanwise.simulation.scenario import PERFECT_SENSORS, Scenario, Structure, Surface
from spanwise.simulation.traffic import load_test_runs
from spanwise.simulation.vehicles import RoadVehicle, suspension_of

G, SPAN, EI, MASS, RATE = 9.80665, 25.0, 34.5e9 * 1.55, 11_000.0, 512
OMEGA = (np.pi / SPAN) ** 2 * np.sqrt(EI / MASS)
MID, SAG, ACC = 0, 1, 2
FORCE = RoadVehicle((10.0,), (), "forces")


def beam_bridge(spans_m=(SPAN,), rate_hz=RATE, road_class="smooth", obstacle_x_m=None, **structure):
    scenario = Scenario(
        structure=Structure(
            **{"second_moment_m4": 1.55, "mass_kg_m": MASS, "gauge_depth_m": 1.0} | structure
        ),
        surface=Surface(road_class=road_class, obstacle_x_m=obstacle_x_m),
        sensors=PERFECT_SENSORS,
    )
    return Bridge(example_site("load-test", spans_m, rate_hz=rate_hz), scenario)


def fryba(times_s, alpha, beta, force_n):
    """Mid-span deflection (mm) and strain 1 m below the axis, by Frýba's damped series."""
    j = np.arange(1, 800, 2)[:, None]
    passing, decay = alpha * OMEGA, beta * OMEGA * j**2
    b = decay / OMEGA
    ringing = np.sqrt((j**2 * OMEGA) ** 2 - decay**2)
    fade, detune = np.exp(-decay * times_s), j**2 * (j**2 - alpha**2)
    terms = (
        detune * np.sin(j * passing * times_s)
        - j * alpha * (detune - 2 * b**2) / np.sqrt(j**4 - b**2) * fade * np.sin(ringing * times_s)
        - 2 * j * alpha * b * (np.cos(j * passing * times_s) - fade * np.cos(ringing * times_s))
    ) / (detune**2 + (2 * j * alpha * b) ** 2)
    modal_m = 2 * force_n * SPAN**3 / (np.pi**4 * EI) * terms * np.sin(j * np.pi / 2)
    return 1e3 * modal_m.sum(axis=0), 1e6 * (modal_m * (j * np.pi / SPAN) ** 2).sum(axis=0)


@pytest.mark.parametrize("damping_ratio", [0.0, 0.03])
@pytest.mark.parametrize("alpha", [0.05, 0.15, 0.5])
def test_a_moving_force_matches_fryba_within_half_a_per_cent(alpha, damping_ratio):
    speed_m_s = alpha * OMEGA * SPAN / np.pi
    crossing = Crossing(FORCE, speed_kmh=3.6 * speed_m_s, entry_s=0.0)
    values = record(beam_bridge(damping_ratio=damping_ratio), [crossing], SPAN / speed_m_s).values
    sag_mm, strain = fryba(np.arange(len(values)) / RATE, alpha, damping_ratio, 10_000 * G)
    assert np.abs(values[:, SAG] - sag_mm).max() < 0.005 * sag_mm.max()
    assert values[:, MID].max() == pytest.approx(strain.max(), rel=0.005)


def test_a_sprung_mass_matches_its_two_equations():
    """Zacchei 2022, eq. 9 and 10, with a dashpot added."""
    mass_kg, omega_v, zeta, speed_m_s = 30_000.0, 2 * np.pi * 3.0, 0.1, 25.0
    passing = np.pi * speed_m_s / SPAN

    def rates(time_s, state):
        u, u_rate, y, y_rate = state
        shape, shape_rate = np.sin(passing * time_s), passing * np.cos(passing * time_s)
        lift = omega_v**2 * (y - shape * u) + 2 * zeta * omega_v * (y_rate - shape * u_rate - shape_rate * u)
        return u_rate, 2 * mass_kg * (G + lift) * shape / (MASS * SPAN) - OMEGA**2 * u, y_rate, -lift

    times_s = np.arange(RATE) / RATE
    exact = solve_ivp(rates, (0, 1), np.zeros(4), t_eval=times_s, rtol=1e-9, atol=1e-12).y
    _, deck_m_s2, _, body_m_s2 = rates(times_s, exact)

    bridge = beam_bridge(damping_ratio=0, modes=1)
    crossing = Crossing(RoadVehicle((30.0,), (), "sprung-mass", 3.0, zeta), speed_kmh=90, entry_s=0.0)
    simulated = record(bridge, [crossing], 1.1)
    upwards_m_s2 = simulated.values[:RATE, ACC] - G
    assert np.abs(upwards_m_s2 + deck_m_s2).max() < 0.01 * np.abs(deck_m_s2).max()
    ours_m_s2 = bridge.drive(crossing).body_acceleration_m_s2[:RATE, 0]
    assert np.abs(ours_m_s2 - body_m_s2).max() < 0.01 * np.abs(body_m_s2).max()
    assert simulated.vehicles[0].body_acceleration_m_s2 == pytest.approx(np.abs(body_m_s2).max(), rel=0.01)


def test_a_two_axle_lorry_on_a_rough_road_matches_its_equations():
    bridge = beam_bridge(road_class="B", damping_ratio=0.02, modes=1)
    crossing = Crossing(TWO_AXLE, speed_kmh=72, entry_s=2.0)
    road = bridge._roads[1]
    weights_n, axles_kg = G * np.array([6200.0, 10_900.0]), 750.0
    bodies_kg, omega_v = weights_n / G - axles_kg, 2 * np.pi * TWO_AXLE.bounce_hz

    def tyres_n(time_s, state):
        x_m = 20 * (time_s - 2) - np.array([0, 4.8])
        shape = np.sin(np.pi * np.clip(x_m, 0, SPAN) / SPAN)
        road_m = road.height_m(x_m) * np.sin(np.pi * min(time_s / 2, 0.5)) ** 2
        return shape, axles_kg * (2 * np.pi * 10.5) ** 2 * (state[3:5] - shape * state[0] + road_m)

    def rates(time_s, state):
        (shape, extra_n), speeds = tyres_n(time_s, state), state[5:]
        springs = omega_v**2 * (state[1:3] - state[3:5]) + 0.4 * omega_v * (speeds[1:3] - speeds[3:5])
        deck = 2 * shape @ (weights_n + extra_n) / (MASS * SPAN) - OMEGA * (
            OMEGA * state[0] + 0.04 * speeds[0]
        )
        return [*speeds, deck, *-springs, *(bodies_kg * springs - extra_n) / axles_kg]

    passage = bridge.drive(crossing)
    times_s = np.array(passage.steps) / RATE
    states = solve_ivp(rates, (0, times_s[-1]), np.zeros(10), t_eval=times_s, rtol=1e-5, atol=1e-8).y
    exact_n = np.array([tyres_n(time_s, state)[1] for time_s, state in zip(times_s, states.T, strict=True)])
    assert np.std(passage.forces_n - weights_n - exact_n) < 0.03 * np.std(exact_n)


@pytest.mark.parametrize("seed", range(12))
def test_a_lorry_keeps_its_mass_and_its_weight(seed):
    lorry = random_lorry(np.random.default_rng(seed))
    assert suspension_of(lorry).mass.sum() == pytest.approx(1000 * lorry.gvw_t)
    forces_n = beam_bridge(rate_hz=400, road_class="A").drive(Crossing(lorry, speed_kmh=40)).forces_n
    assert forces_n.sum(axis=1).mean() == pytest.approx(1000 * G * lorry.gvw_t, rel=0.01)
    assert 0.005 < (forces_n.std(axis=0) / forces_n.mean(axis=0)).max() < 0.4


def test_a_crawling_lorry_gives_the_static_response():
    (true,) = record(beam_bridge(), [Crossing(FIVE_AXLE, speed_kmh=5)]).vehicles
    assert true.channel_daf == pytest.approx({"mid": 1, "sag": 1}, abs=0.01)
    assert true.comfortable


@pytest.mark.parametrize("rate_hz", [50, 512])
def test_the_bridge_rings_at_its_own_frequency_and_damping(rate_hz):
    bridge = beam_bridge(rate_hz=rate_hz, damping_ratio=0.02, modes=1)
    ringing = record(bridge, [Crossing(FORCE, entry_s=0.0)]).values[2 * rate_hz :, SAG]
    recursion, *_ = np.linalg.lstsq(np.column_stack([ringing[1:-1], ringing[:-2]]), ringing[2:])
    pole = np.log(np.roots([1, *-recursion])[0]) * rate_hz
    assert abs(pole) == pytest.approx(OMEGA, rel=1e-5)
    assert -pole.real / abs(pole) == pytest.approx(0.02, rel=1e-3)


@pytest.mark.parametrize(("road_class", "density_m3"), [("A", 16e-6), ("C", 256e-6)])
def test_a_road_has_the_spectrum_of_its_iso_8608_class(road_class, density_m3):
    height_m = Road(road_class, np.random.default_rng(1)).height_m(np.arange(0, PERIOD_M, STEP_M))
    cycles_m, spectrum = welch(height_m, 1 / STEP_M, nperseg=8192)
    for low, high in [(0.05, 0.5), (0.5, 2.5)]:
        band = (cycles_m > low) & (cycles_m < high)
        assert np.mean(spectrum[band] * (cycles_m[band] / 0.1) ** 2) == pytest.approx(density_m3, rel=0.1)


def test_the_obstacle_is_60_mm_high_and_500_mm_long():
    np.testing.assert_allclose(obstacle_m(np.array([-3, -0.25, 0, 0.25, 3])), [0, 0, 0.06, 0, 0], atol=1e-12)
    assert obstacle_m(np.array(0.24)) > 0


def test_the_obstacle_shakes_the_lorry_but_not_the_crawl_and_no_wheel_pulls():
    bridge = beam_bridge(obstacle_x_m=12.5)
    crawl, fast = load_test_runs(bridge, THREE_AXLE, [5, 40])
    assert bridge.drive(fast).forces_n.min() == 0
    assert record(bridge, [crawl]).vehicles[0].daf == pytest.approx(1, abs=0.01)
    (true,) = record(bridge, [fast]).vehicles
    assert true.daf > 1.2
    assert true.comfortable is False


def test_one_mode_gives_wangs_ratio_and_many_bring_it_to_one():
    study = study_modes(beam_bridge((20.0, 20.0)), Crossing(FORCE, speed_kmh=20))
    assert study.rdm[0] == pytest.approx(1.374, rel=0.005)
    assert 1.0 <= study.rdm[-1] < 1.03
    assert study.deflection.k1 < study.moment.k1 < study.moment.k2


def test_contributions_of_a_slow_force_follow_the_closed_form():
    """Mode n of a simple span deflects as 1/n⁴ and bends as 1/n²."""
    study = study_modes(beam_bridge(), Crossing(FORCE, speed_kmh=5))
    for response, power in ((study.deflection, -4.0), (study.moment, -2.0)):
        exact = np.arange(1, 51) ** power / np.sum(np.arange(1, 51) ** power)
        np.testing.assert_allclose(response.shares, exact, atol=1e-3)
        assert response.k1 == np.argmax(np.cumsum(exact) >= 0.95) + 1
        assert response.k2 == pytest.approx(np.argmax(np.cumsum(exact) >= 0.99) + 1, abs=1)


def test_zaccheis_bridge_has_his_speed_parameter():
    second_moment_m4 = MASS * (2 * 2.4 * 42**2 / np.pi) ** 2 / 34.5e9
    bridge = beam_bridge((42.0,), second_moment_m4=second_moment_m4)
    assert study_modes(bridge, Crossing(FORCE, speed_kmh=57.6)).speed_parameter == pytest.approx(
        0.079, abs=5e-4
    )


def test_a_crossing_too_long_to_couple_is_refused():
    crossing = Crossing(FIVE_AXLE, speed_kmh=20).stopping(10, wait_s=7200)
    with pytest.raises(InputError, match="model 'forces'"):
        beam_bridge().drive(crossing)
    assert beam_bridge().drive(replace(crossing, vehicle=FORCE)).exit_s > 7200
