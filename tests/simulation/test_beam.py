import json

import numpy as np
import pycba
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spanwise.simulation.beam import Beam
from spanwise.simulation.fauchart import Deck

EI, MASS = 34.5e9 * 1.55, 11_000.0


def test_a_simple_span_has_the_closed_form_modes():
    modes = Beam((25.0,), EI, MASS).modes(50)
    orders = np.arange(1, 51)
    exact_hz = orders**2 * np.pi / (2 * 25**2) * np.sqrt(EI / MASS)
    np.testing.assert_allclose(modes.frequencies_hz, exact_hz, rtol=1e-3)
    x_m = np.linspace(0, 25, 41)
    exact = np.sqrt(2 / (MASS * 25)) * np.sin(np.outer(x_m, orders[:3]) * np.pi / 25)
    np.testing.assert_allclose(np.abs(modes.shapes(x_m)[:, :3]), np.abs(exact), atol=1e-8)
    assert not modes.shapes(np.array([-1.0, 26.0])).round(12).any()


def test_two_equal_spans_have_the_published_roots():
    """Wang 2024, eq. 6 and 10."""
    frequencies_hz = Beam((20.0, 20.0), EI, MASS).modes(4).frequencies_hz
    roots = 20 * (2 * np.pi * frequencies_hz) ** 0.5 * (MASS / EI) ** 0.25
    np.testing.assert_allclose(roots, [np.pi, 3.927, 2 * np.pi, 3.927 + np.pi], rtol=2e-4)


def test_the_viaduct_has_its_three_frequencies(data):
    truth = json.loads((data / "simulated/viaduct/truth.json").read_text())
    frequencies_hz = Beam((30.0, 30.0, 30.0), EI, MASS).modes(3).frequencies_hz
    np.testing.assert_allclose(frequencies_hz, truth["frequencies_hz"], atol=0.002)


@pytest.mark.parametrize(
    ("spans_m", "section_m"),
    [((25.0,), 10.0), ((20.0, 20.0), 10.0), ((30.0, 30.0, 30.0), 30.0), ((18.0, 32.0, 24.0, 10.0), 34.0)],
)
def test_moment_lines_match_pycba(spans_m, section_m):
    lines = pycba.InfluenceLines(np.array(spans_m), EI, np.array([-1, 0] * (len(spans_m) + 1)))
    lines.create_ils(step=1.0)
    places_m, expected = lines.get_il(section_m, "M")
    ours = Beam(spans_m, EI, MASS).moment_lines(np.array([section_m]), places_m)[:, 0]
    np.testing.assert_allclose(ours, expected, atol=1e-6 * np.abs(expected).max())


def test_deflections_match_pycba():
    spans_m = (18.0, 32.0, 24.0)
    analysis = pycba.BeamAnalysis(list(spans_m), EI, [-1, 0] * 4, [[2, 2, 1.0, 8.0, 0]])
    analysis.analyze(npts=1000)
    span = analysis.beam_results.vRes[0]
    ours = Beam(spans_m, EI, MASS).deflection_lines(span.x[1:-1], np.array(26.0))
    np.testing.assert_allclose(ours, -span.D[1:-1], atol=5e-3 * np.abs(ours).max())


def test_two_spans_have_the_handbook_statics_and_the_one_mode_ratio():
    """Wang 2024, eq. 18."""
    beam, middle_m = Beam((20.0, 20.0), EI, MASS), np.array([10.0])
    deflection = beam.deflection_lines(middle_m, middle_m).item()
    moment = beam.moment_lines(middle_m, middle_m).item()
    assert deflection == pytest.approx(23 * 20**3 / (1536 * EI))
    assert moment == pytest.approx(13 * 20 / 64)
    mode = beam.modes(1)
    ratio = (mode.shapes(middle_m) / deflection) / (EI * mode.curvatures(middle_m) / moment)
    assert ratio.item() == pytest.approx(1.374, abs=0.001)


@given(st.lists(st.floats(5, 60), min_size=1, max_size=4), st.floats(0, 1), st.floats(0, 1))
def test_the_modes_add_up_to_the_static_deflection(spans_m, section, load):
    beam = Beam(tuple(spans_m), EI, MASS)
    modes = beam.modes(20)
    section_m, load_m = np.array([section * beam.length_m]), np.array([load * beam.length_m])
    series = (modes.shapes(section_m) * modes.shapes(load_m) / (2 * np.pi * modes.frequencies_hz) ** 2).sum()
    largest = max(spans_m) ** 3 / (48 * EI)
    assert series == pytest.approx(beam.deflection_lines(section_m, load_m).item(), abs=0.005 * largest)


GIRDERS_M = (-3.0, -1.0, 1.0, 3.0)


def test_a_rigid_slab_shares_as_courbon_says():
    loads_m = np.array([-4.0, -0.4, 3.0])
    shares = Deck(GIRDERS_M, 25.0, 1e10, 0.0, 1e14).shares(loads_m)
    courbon = 1 / 4 + np.outer(loads_m, GIRDERS_M) / np.sum(np.square(GIRDERS_M))
    np.testing.assert_allclose(shares, courbon, atol=1e-4)


def test_torsion_evens_the_shares_out_as_the_closed_form_says():
    bending, torsion, wave = 1e10, 4e9, np.pi / 25
    shares = Deck(GIRDERS_M, 25.0, bending, torsion, 1e14).shares(np.array([3.0]))[0]
    resistance = np.sum(np.square(GIRDERS_M)) + 4 * torsion * wave**2 / (bending * wave**4)
    np.testing.assert_allclose(shares, 1 / 4 + 3 * np.array(GIRDERS_M) / resistance, atol=1e-4)


def test_a_limp_slab_is_a_continuous_beam_on_the_girders():
    shares = Deck((0.0, 2.0, 4.0), 25.0, 1e10, 0.0, 1.0).shares(np.array([1.0]))[0]
    np.testing.assert_allclose(shares, [13 / 32, 22 / 32, -3 / 32], atol=1e-4)


@given(st.floats(-5, 5), st.floats(0, 1), st.floats(6, 9))
def test_the_girders_carry_the_whole_load(y_m, torsion_ratio, slab_exponent):
    deck = Deck(GIRDERS_M, 20.0, 1e10, torsion_ratio * 1e10, 10**slab_exponent)
    assert deck.shares(np.array([y_m])).sum() == pytest.approx(1)
