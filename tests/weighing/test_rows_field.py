"""Weighing without detectors on two real bridges."""

from dataclasses import replace

import numpy as np
import pytest

from spanwise.flags import Flag
from spanwise.weighing.accuracy import grade
from spanwise.weighing.learning.known_runs import learn
from spanwise.weighing.weigher import Weigher
from support.gauge_rows import all_sound, field_runs, read_event

GVW_T = 22.371


class Bridge:
    def __init__(self, folder):
        self.folder = folder
        self.site, self.runs = field_runs(folder, "runs.csv")
        learnt = learn(self.site, self.runs)
        self.model, self.held_out = learnt.model, learnt.held_out
        self.weigher = Weigher(self.site, self.model)
        self.checks = field_runs(folder, "check.csv")[1]

    def weigh(self, event):
        return self.weigher.weigh(event, all_sound(self.site)).weighings

    def event(self, label):
        return next(run.event for run in self.checks if label in run.name)


@pytest.fixture(scope="module")
def waterloo(data):
    return Bridge(data / "field" / "waterloo")


@pytest.fixture(scope="module")
def ashland(data):
    return Bridge(data / "field" / "ashland")


@pytest.mark.parametrize(
    ("name", "tolerances"),
    [
        ("waterloo", {"gross": 7, "group": 10, "single": 11}),
        ("ashland", {"gross": 10, "group": 13, "single": 15}),
    ],
)
def test_runs_that_took_no_part_in_calibration(request, name, tolerances):
    bridge = request.getfixturevalue(name)
    pairs = [(run, *bridge.weigh(run.event)) for run in bridge.checks]
    for run, found in pairs:
        assert found.axle_spacings_m == pytest.approx(run.axle_spacings_m, abs=0.5 if found.flags else 0.2)
        assert found.astride if run.lane is None else found.lane == run.lane
        assert abs(found.gvw_t - GVW_T) < min(found.gvw_uncertainty_t, 0.07 * GVW_T)
    # Three of Ashland's recordings start or end too near their crossing.
    assert sum(bool(found.flags - {Flag.INCOMPLETE}) for _, found in pairs) <= 1
    assert sum(bool(found.flags) for _, found in pairs) <= 3
    graded = grade([pair for pair in pairs if pair[0].lane is not None], "r2")
    met = {criterion.criterion: criterion.delta_min_pct for criterion in graded.criteria}
    assert all(met[criterion] <= tolerance for criterion, tolerance in tolerances.items()), met


def test_a_calibration_run_that_starts_late_leaves_no_echo_in_the_lines(ashland):
    """Among the check runs, lane 3's only crawl starts with the steer axle at the joint."""
    weigher = Weigher(ashland.site, learn(ashland.site, ashland.checks).model)
    for run in (run for run in ashland.runs if run.lane == 3):
        (found,) = weigher.weigh(run.event, all_sound(ashland.site)).weighings
        assert found.axle_loads_t == pytest.approx(run.axle_loads_t, rel=0.12)
        assert abs(found.gvw_t - GVW_T) < found.gvw_uncertainty_t


def test_waterloo_strains_more_at_a_crawl_and_the_lines_allow_for_it(waterloo):
    surface = waterloo.model.surface(waterloo.site)
    shares = [
        np.average(surface.crawl[t], weights=np.abs(lines).sum(axis=1)) for t, lines in surface.lines.items()
    ]
    assert 0.02 < np.mean(shares) < 0.1
    weighed_t, speeds_m_s = np.transpose([(found.gvw_t, found.speed_m_s) for found in waterloo.held_out])
    assert weighed_t[speeds_m_s < 4].mean() == pytest.approx(weighed_t[speeds_m_s > 15].mean(), rel=0.02)


def test_awkward_runs_are_flagged(ashland):
    semi, late = (
        ashland.weigh(read_event(ashland.site, ashland.folder / "runs" / f"CONC_{name} (SHEET1).csv.gz"))
        for name in ("5MPH_03", "15MPH_04")
    )
    assert semi and all(found.flags for found in semi)
    assert [Flag.INCOMPLETE in found.flags for found in late] == [True]


def added(first, second, delay_rows, scale):
    """Strains add up, so two real crossings make a real meeting or a longer lorry."""
    values = np.zeros((max(len(first.values), delay_rows + len(second.values)), first.values.shape[1]))
    values[: len(first.values)] += first.values
    values[delay_rows : delay_rows + len(second.values)] += scale * second.values
    return replace(first, values=values)


def test_two_real_crossings_that_meet(waterloo):
    found = waterloo.weigh(added(waterloo.event("R31"), waterloo.event("R42"), 30, 0.6))
    assert {one.lane: one.gvw_t for one in found} == pytest.approx({1: GVW_T, 2: 0.6 * GVW_T}, rel=0.05)


def test_a_six_axle_lorry_made_of_one_real_crossing_twice(waterloo):
    (found,) = waterloo.weigh(added(waterloo.event("R31"), waterloo.event("R31"), 80, 1.3))
    assert found.axle_loads_t == pytest.approx(np.outer([1, 1.3], [7.403, 7.484, 7.484]).ravel(), rel=0.07)


@pytest.mark.parametrize("label", ["R9_", "R26", "R45"])
def test_rounding_to_a_converters_counts_does_not_move_the_weights(waterloo, label):
    event = waterloo.event(label)
    (exact,), (rounded,) = waterloo.weigh(event), waterloo.weigh(replace(event, values=event.values.round(3)))
    assert rounded.axle_loads_t == pytest.approx(exact.axle_loads_t, rel=2e-4)
