from collections import Counter
from itertools import product

import fatpack
import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from spanwise.dynamics.fatigue import count_cycles, miner_damage
from spanwise.dynamics.rainflow import close_cycles, half_cycles
from spanwise.site import Fatigue

# ASTM E1049-85, figure 6.
ASTM_HISTORY = np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])
ASTM_COUNTS = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


def counts(chunks):
    found, residue = Counter(), np.empty(0)
    for chunk in chunks:
        ranges, residue = close_cycles(residue, chunk)
        found.update(ranges.tolist())
    for half in half_cycles(residue).tolist():
        found[half] += 0.5
    return dict(found)


def test_the_astm_example_in_every_chunking():
    for cuts in product((False, True), repeat=len(ASTM_HISTORY) - 1):
        assert counts(np.split(ASTM_HISTORY, np.flatnonzero(cuts) + 1)) == ASTM_COUNTS


@given(st.integers(0, 10_000), st.lists(st.integers(0, 900), max_size=8), st.sampled_from([3, 1000]))
def test_it_agrees_with_an_independent_three_point_count(seed, cuts, levels):
    history = np.random.default_rng(seed).integers(-levels, levels, 900).astype(float)
    assert counts(np.split(history, sorted(cuts))) == dict(rainflow.count_cycles(history))


def test_the_curve_passes_through_the_category_and_agrees_with_fatpack():
    assert miner_damage(np.array([71.0]), 2e6, 71.0) == pytest.approx(1)
    assert miner_damage(np.array([28.0]), 1e12, 71.0) == 0, "category 71 is cut off at 28.7 MPa"
    ranges_mpa = np.linspace(5, 200, 80)
    expected = fatpack.TriLinearEnduranceCurve(90.0).find_miner_sum(ranges_mpa)
    assert miner_damage(ranges_mpa, 1.0, 90.0) == pytest.approx(expected)


def test_strain_becomes_stress_by_the_modulus_and_noise_is_not_counted():
    wave = 250 * np.cos(np.linspace(0, 2 * np.pi * 10, 20_001))
    noisy = wave + np.random.default_rng(0).normal(0, 0.3, len(wave))
    cycles = count_cycles([noisy], Fatigue(detail_category_mpa=100, elastic_modulus_gpa=200))
    assert sum(cycles.counts) == 10
    assert cycles.damage == pytest.approx(10 / 2e6, rel=0.02)
    assert count_cycles(np.array_split(noisy, 1500), Fatigue()) == count_cycles([noisy], Fatigue())
