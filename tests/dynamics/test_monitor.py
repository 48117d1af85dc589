import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwise.dynamics.monitor import StructureMonitor
from spanwise.errors import InputError, SpanwiseError
from spanwise.signals.packing import pack_state, unpack_state
from support.programs import ROOT
from support.ringing import decays, hump, site_with

RATE_HZ = 200.0
SITE = site_with(("s", "strain", 10), ("a", "acceleration", 10, "g"), ("air", "temperature", None, "degF"))


def stream(duration_s=100):
    """A crossing of 400 microstrain every 10 s, after which the bridge rings at 4.2 Hz."""
    times_s = np.arange(0, duration_s, 1 / RATE_HZ)
    ringing = decays(times_s, np.arange(3, duration_s, 10), 4.2, 0.025)
    strain = 400 * hump(times_s % 10, 2, 1) + ringing - 70
    noise = np.random.default_rng(0).normal(0, [0.1, 1e-5, 0.1], (len(times_s), 3))
    return np.column_stack([strain, 1 + 0.01 * ringing, np.full(len(times_s), 68.0)]) + noise


def run(values, window_s=40, site=SITE):
    monitor = StructureMonitor(site, RATE_HZ, window_s)
    return monitor.feed(values) + monitor.finish()


HOLED = stream()
HOLED[1000:1007] = HOLED[5000:5400, 1] = HOLED[8100:15_000, 0] = np.nan
WHOLE = run(HOLED)


def test_windows_hold_the_closed_form_values_in_standard_units():
    windows = run(stream())
    assert [(window.start_s, window.duration_s) for window in windows] == [(0, 40), (40, 40), (80, 20)]
    decay_rate = 0.025 * 2 * np.pi * 4.2
    for window in windows:
        (mode,) = window.modes
        assert (mode.frequency_hz, mode.damping_ratio) == pytest.approx((4.2, 0.025), rel=0.02)
        assert window.rms_m_s2 == pytest.approx(0.0981 / np.sqrt(4 * decay_rate * 10), rel=0.02)
        assert window.peak_m_s2 == pytest.approx(0.0981, rel=0.1)
        assert (window.temperature_c, window.coverage) == pytest.approx((20, 1), abs=0.01)
    assert sum(sum(window.cycles[0].counts) for window in windows) == 10
    assert sum(window.damage for window in windows) == pytest.approx(10 * (84 / 71) ** 3 / 2e6, rel=0.02)


@settings(max_examples=6)
@given(st.lists(st.integers(0, len(HOLED)), max_size=12))
def test_any_chunking_with_restarts_gives_the_same_windows(cuts):
    monitor, windows = StructureMonitor(SITE, RATE_HZ, 40), []
    for chunk in np.split(HOLED, sorted(cuts)):
        windows += monitor.feed(chunk)
        monitor = StructureMonitor.restore(SITE, monitor.checkpoint())
    assert monitor.position == len(HOLED)
    assert windows + monitor.finish() == WHOLE


def test_skipping_equals_missing_rows():
    values = stream(220)
    values[3000:37_000] = np.nan
    monitor = StructureMonitor(SITE, RATE_HZ, 40)
    windows = (
        monitor.feed(values[:3000]) + monitor.skip(34_000) + monitor.feed(values[37_000:]) + monitor.finish()
    )
    assert windows == run(values)
    assert [(window.start_s, window.coverage) for window in windows] == [(0, 0.375), (160, 0.375), (200, 1)]


def test_a_new_zero_after_a_gap_of_years_is_neither_a_cycle_nor_a_jolt():
    monitor = StructureMonitor(SITE, RATE_HZ, 40)
    windows = monitor.feed(stream(20)) + monitor.skip(8000 * 10**7 + 4000)
    windows += monitor.feed(stream(20) + np.array([3000, 0.5, 0])) + monitor.finish()
    assert len(windows) == 2
    assert max(max(window.cycles[0].ranges_microstrain) for window in windows) < 500
    assert max(window.peak_m_s2 for window in windows) < 0.11


@pytest.mark.parametrize("columns", [[1], [0], [2]])
def test_each_kind_of_sensor_works_alone_on_a_short_stream(columns):
    site = SITE.model_copy(update={"channels": tuple(SITE.channels[column] for column in columns)})
    (window,) = run(stream(11)[:, columns], 600, site)
    assert [window.damage is not None, window.rms_m_s2 is not None, window.temperature_c is not None] == [
        columns == [own] for own in range(3)
    ]
    assert [mode.frequency_hz for mode in window.modes] == pytest.approx([4.2] * (columns != [2]), rel=0.01)


def test_raw_units_give_modes_but_no_levels_or_damage():
    site = site_with(("s", "strain", 10, "mV/V"), ("a", "acceleration", 10, "counts"))
    (window,) = run(stream(20)[:, :2], site=site)
    assert (window.damage, window.rms_m_s2, len(window.modes)) == (None, None, 1)


def test_an_empty_stream_has_no_window():
    assert run(np.empty((0, 3))) == run(np.full((9000, 3), np.nan)) == []


def test_the_checkpoint_stays_small():
    monitor, sizes = StructureMonitor(SITE, RATE_HZ), []
    for chunk in np.array_split(stream(300), 100):
        monitor.feed(chunk)
        sizes.append(len(monitor.checkpoint()))
    assert max(sizes) < 20_000


def test_version_1_opens_and_other_checkpoints_are_refused():
    data = (ROOT / "tests/formats/structure_monitor/v1.bin").read_bytes()
    monitor = StructureMonitor.restore(SITE, data)
    (window,) = monitor.feed(stream(40)[monitor.position :])
    assert window.modes[0].frequency_hz == pytest.approx(4.2, rel=0.01)
    assert window.rms_m_s2 == pytest.approx(run(stream(40))[0].rms_m_s2)
    assert window.cycles == StructureMonitor(SITE, RATE_HZ, 40).feed(stream(40))[0].cycles
    with pytest.raises(SpanwiseError, match="newer format"):
        StructureMonitor.restore(SITE, pack_state({**unpack_state(data), "format": 2}))
    with pytest.raises(InputError, match="other channels"):
        StructureMonitor.restore(site_with(("a", "acceleration", 10)), data)
