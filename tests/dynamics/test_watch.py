import numpy as np
import pytest

from spanwise.dynamics.watch import DAY_S, FrequencyWatch
from spanwise.errors import SpanwiseError
from support.programs import ROOT
from support.seasons import alarms, window, year

HOUR_S = 3600.0


def test_a_year_raises_no_alarm_and_a_lasting_drop_is_found_within_a_day():
    times_s, frequencies_hz, air_c = year(seed=1, days=380, window_s=HOUR_S, frost_per_c=0.003)
    drop_s = 365.4 * DAY_S
    frequencies_hz[times_s >= drop_s] *= 0.98
    watch = FrequencyWatch()
    found = alarms(times_s, frequencies_hz, air_c, watch)
    assert drop_s < found[0] < drop_s + DAY_S
    assert np.array_equal(found, times_s[times_s >= found[0]]), "the change must not be learnt as normal"
    assert watch.status()[0].change_pct == pytest.approx(-2, abs=0.5)
    assert len(watch.to_json()) < 50_000


def test_a_warm_front_is_no_change_but_the_same_fall_without_it_is():
    times_s = np.arange(0, 24 * DAY_S, HOUR_S)
    air_c = 10 + 3 * np.sin(times_s / DAY_S)
    front_c = air_c + 17 * (times_s > 20 * DAY_S)
    frequencies_hz = 4 * (1 - 0.0012 * front_c)
    assert not len(alarms(times_s, frequencies_hz, front_c))
    assert len(alarms(times_s, frequencies_hz, air_c))


def test_it_works_without_a_thermometer():
    times_s = np.arange(0, 120 * DAY_S, 2 * HOUR_S)
    noise = np.random.default_rng(0).normal(0, 0.003, len(times_s))
    frequencies_hz = 4 * (1 + 0.0135 * np.sin(2 * np.pi * (times_s / DAY_S - 60) / 365) + noise)
    frequencies_hz[times_s >= 115 * DAY_S] *= 0.98
    assert 115 * DAY_S < alarms(times_s, frequencies_hz, None)[0] < 116 * DAY_S


def test_the_season_after_a_long_outage_is_no_change():
    times_s = np.r_[np.arange(0, 10 * DAY_S, HOUR_S), np.arange(150 * DAY_S, 165 * DAY_S, HOUR_S)]
    assert not len(alarms(times_s, np.where(times_s < 100 * DAY_S, 4.0, 3.9), None))


def test_the_alarm_ends_when_the_frequency_returns():
    times_s = np.arange(0, 16 * DAY_S, HOUR_S)
    found = alarms(times_s, np.where(abs(times_s - 11 * DAY_S) < DAY_S, 3.9, 4.0), None)
    assert 10 * DAY_S < found[0] < 11 * DAY_S < 12 * DAY_S < found[-1] < 13 * DAY_S


def test_a_drop_too_large_to_follow_is_a_lost_mode():
    times_s = np.arange(0, 9 * DAY_S, HOUR_S)
    found = alarms(times_s, np.where(times_s < 8 * DAY_S, 4.0, 3.3), None)
    assert 8 * DAY_S < found[0] < 9 * DAY_S


def test_modes_that_come_and_go_or_shift_under_traffic_are_no_change():
    watch = FrequencyWatch()
    for hour in range(24 * 20):
        rush = hour > 24 * 15
        modes_hz = (3.85, 4.93) if hour % 24 < 10 else (3.85,)
        watch.add(hour * HOUR_S, window(3.75, decays=0) if rush else window(*modes_hz))
        assert {mode.state for mode in watch.status()} <= {"learning", "steady"}
    assert [round(mode.frequency_hz, 2) for mode in watch.status()] == [3.75, 3.85, 4.93]


def test_a_stray_frequency_does_not_split_a_mode():
    watch = FrequencyWatch()
    strays_hz = {30: 3.7, 60: 3.8, 90: 3.88, 120: 3.94, 150: 3.97}
    for hour in range(24 * 10):
        watch.add(hour * HOUR_S, window(strays_hz.get(hour, 4 + 0.02 * (-1) ** hour)))
    assert [mode.state for mode in watch.status() if mode.frequency_hz > 3.75] == ["steady"]


def test_restarts_and_repeated_windows_change_nothing():
    whole, restarted = FrequencyWatch(), FrequencyWatch()
    for time_s, hz, celsius in zip(*year(seed=2, days=8, window_s=2 * HOUR_S), strict=True):
        whole.add(time_s, window(hz, temperature_c=celsius))
        for _ in range(2):
            restarted = FrequencyWatch.from_json(restarted.to_json())
            restarted.add(time_s, window(hz, temperature_c=celsius))
    assert whole.status()[0].state == "steady"
    assert restarted.status() == whole.status()


def test_version_1_opens_and_a_newer_one_is_refused():
    text = (ROOT / "tests/formats/frequency_watch/v1.json").read_text()
    watch = FrequencyWatch.from_json(text)
    times_s = watch.time_s + np.arange(1, 25) * HOUR_S
    assert watch.status()[0].temperature_corrected
    assert len(alarms(times_s, np.full(24, 0.97 * watch.status()[0].frequency_hz), np.full(24, 10.0), watch))
    with pytest.raises(SpanwiseError, match="newer format"):
        FrequencyWatch.from_json(text.replace('"format":1', '"format":2'))
