from dataclasses import replace

import numpy as np
import pytest

from spanwise.amplification.load_test.analysis import analyse_load_test
from spanwise.amplification.load_test.types import Dafs, LoadRun, LoadTestSettings
from spanwise.errors import InputError
from support.ringing import decays, hump, site_with

RATE_HZ = 200.0
SITE = site_with(
    ("near", "strain", 10), ("far", "strain", 10), ("sag", "deflection", 10), ("acc", "acceleration", 10)
)
OMEGA = 2 * np.pi * 5


def crossing(speed_kmh, allowance, load=1.0, **labels):
    """100 microstrain and 4 mm of static response, and a 5 Hz vibration whose crest meets their peak."""
    length_s = 20 / (speed_kmh / 3.6)
    times_s = np.arange(-3, length_s + 5, 1 / RATE_HZ)
    static = hump(times_s, 0, length_s)
    motion = allowance * static * np.cos(OMEGA * (times_s - length_s / 2))
    motion += allowance / 4 * decays(times_s, [length_s], 5, 0.03)
    acceleration = -0.004 * np.gradient(np.gradient(static + motion, times_s), times_s)
    values = load * np.column_stack(
        [100 * (static + motion), 10 * static + 50 * motion, 4 * (static + motion), acceleration]
    )
    values += np.random.default_rng(0).normal([80, -30, 2, 9.81], [0.05, 0.05, 0.002, 0.001], values.shape)
    values[:, 0] += 0.05 * times_s
    return LoadRun(
        **{"file": f"{speed_kmh}", "lane": 1, **labels}, values=values, rate_hz=RATE_HZ, speed_kmh=speed_kmh
    )


CRAWL, FAST = crossing(5, 0.03), crossing(30, 0.2)


def spoilt(run, rows, value, column=0):
    values = run.values.copy()
    values[rows, column] = value
    return replace(run, values=values)


def test_a_closed_form_run():
    test = analyse_load_test(SITE, [CRAWL, FAST])
    crawl, fast = test.runs
    assert crawl.channels["near"].daf.theoretical == pytest.approx(1.03, abs=0.003)
    assert list(vars(fast.channels["near"].daf).values()) == pytest.approx([1.2] * 5, abs=0.015)
    assert (fast.channels["far"].mark, fast.channels["far"].daf) == ("lightly_loaded", Dafs())
    assert fast.deflection_over_moment[0].ratio == pytest.approx(1, abs=0.003)
    assert fast.section_daf["near"] == pytest.approx(140 / 110, abs=0.005)
    assert fast.accelerometers["acc"].impact_factor == pytest.approx(0.2, abs=0.01)
    assert fast.accelerometers["acc"].displacement_error_pct < 3
    assert [(key.channel, key.method) for key in test.key_gauges] == [
        ("near", "theoretical"),
        ("sag", "theoretical"),
    ]
    assert test.highest_daf == pytest.approx(1.2, abs=0.003)


@pytest.mark.parametrize("other", [{"lane": 2}, {"vehicle": "lighter"}, {"obstacle": True}])
def test_only_a_like_crawl_is_a_reference(other):
    test = analyse_load_test(SITE, [crossing(5, 0.03, load=0.7, **other), FAST])
    key = next(key for key in test.key_gauges if key.lane == 1)
    assert test.runs[1].channels["near"].daf.theoretical is None
    assert (key.method, key.highest_daf) == ("weighted", pytest.approx(1.2, abs=0.015))


def test_given_static_values_win_and_the_lanes_own_first():
    settings = LoadTestSettings(static={("near", None): 60, ("near", 1): -80, ("acc", None): 8})
    run = analyse_load_test(SITE, [CRAWL, FAST], settings).runs[1]
    assert run.channels["near"].daf.theoretical == pytest.approx(1.5, abs=0.005)
    assert run.accelerometers["acc"].impact_factor == pytest.approx(0.1, abs=0.005)


def test_an_obstacle_run_is_evaluated_but_not_set_against_the_codes():
    test = analyse_load_test(SITE, [CRAWL, FAST, crossing(20, 0.6, obstacle=True)])
    assert test.runs[2].channels["near"].daf.theoretical == pytest.approx(1.6, abs=0.01)
    assert test.highest_daf == pytest.approx(1.2, abs=0.003)


@pytest.mark.parametrize(
    ("run", "mark"),
    [
        (spoilt(FAST, slice(None), np.nan), "no_signal"),
        (spoilt(FAST, slice(None), 3.0), "no_signal"),
        (spoilt(FAST, slice(825, 860), np.nan), "missing_samples"),
        (spoilt(FAST, slice(660, 1020), np.nan), "missing_samples"),
        (spoilt(FAST, FAST.values[:, 0] > 185, 185), "clipped"),
    ],
)
def test_a_faulty_gauge_is_marked_and_not_quoted(run, mark):
    test = analyse_load_test(SITE, [CRAWL, run])
    assert (test.runs[1].channels["near"].mark, test.runs[1].channels["near"].daf) == (mark, Dafs())
    assert any("near (1 of 2 runs)" in warning for warning in test.warnings)
    assert test.highest_daf == pytest.approx(1.2, abs=0.003), "the deflection gauge still speaks"


def test_outliers_are_reported_and_change_the_advice_when_kept():
    runs = [CRAWL, spoilt(FAST, [835], 260)]
    mended = analyse_load_test(SITE, runs)
    assert mended.runs[1].channels["near"].outliers == 1
    assert mended.highest_daf == pytest.approx(1.2, abs=0.005)
    assert any("Outliers were replaced" in warning for warning in mended.warnings)
    assert (
        analyse_load_test(SITE, runs, LoadTestSettings(keep_outliers=True)).key_gauges[0].method == "weighted"
    )


def test_a_logger_that_starts_late_does_not_shift_the_zero():
    test = analyse_load_test(SITE, [CRAWL, replace(FAST, values=FAST.values[590:])])
    assert test.runs[1].channels["near"].daf.theoretical == pytest.approx(1.2, abs=0.005)


def test_a_crawl_that_is_cut_off_is_no_reference():
    test = analyse_load_test(SITE, [replace(CRAWL, values=CRAWL.values[:1600]), FAST])
    assert test.runs[1].channels["near"].daf.theoretical is None
    assert any(warning.startswith("5: ") for warning in test.warnings)


def test_an_empty_bridge_gives_no_daf():
    test = analyse_load_test(SITE, [CRAWL, crossing(30, 0, load=0)])
    assert all(gauge.daf == Dafs() for gauge in test.runs[1].channels.values())
    assert any("no crossing" in warning for warning in test.warnings)


def test_accelerometers_alone_give_modes_and_an_impact_factor_from_a_given_deflection():
    site = site_with(("acc", "acceleration", 10))
    runs = [replace(FAST, values=FAST.values[:, 3:])]
    test = analyse_load_test(site, runs, LoadTestSettings(static={("acc", None): 4}))
    assert test.modal.modes[0].frequency_hz == pytest.approx(5, rel=0.01)
    assert test.runs[0].accelerometers["acc"].impact_factor == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("runs", "settings", "message"),
    [
        ([], {}, "at least one run"),
        ([replace(FAST, speed_kmh=0)], {}, "speed_kmh"),
        ([replace(FAST, lane=7)], {}, "no lane 7"),
        ([replace(FAST, values=FAST.values[:20])], {}, "too few"),
        ([replace(FAST, values=FAST.values[:, :2])], {}, "one column"),
        ([FAST], {"static": {("mid", None): 5}}, "name one of near"),
        ([FAST], {"static": {("near", None): 0}}, "static value"),
        ([FAST], {"cutoff_hz": -1}, "cutoff_hz"),
    ],
)
def test_bad_input_is_refused(runs, settings, message):
    with pytest.raises(InputError, match=message):
        analyse_load_test(SITE, runs, LoadTestSettings(**settings))
