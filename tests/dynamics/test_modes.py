import json

import numpy as np
import pytest
from typer.testing import CliRunner

from spanwise.cli.main import build_app
from spanwise.dynamics.modes import ModeFinder, find_modes, first_mode
from spanwise.errors import InputError
from spanwise.recordings.reader import open_recording
from spanwise.recordings.site_file import load_site
from support.ringing import ambient, decays, site_with

RATE_HZ = 200.0
TIMES_S = np.arange(0, 64, 1 / RATE_HZ)
KICKS_S = [4, 16, 28, 40, 52]
QUARTERS = site_with(*((f"a{x_m}", "acceleration", x_m) for x_m in (5, 10, 15)))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.003, shape)


def two_modes():
    first, second = decays(TIMES_S, KICKS_S, 3.1, 0.03), decays(TIMES_S, KICKS_S, 12.4, 0.015)
    return np.outer(first, [0.707, 1, 0.707]) + np.outer(second, [1, 0, -0.98]) + noise(len(first), 3) + 9.81


def test_free_decays_give_frequency_both_dampings_and_shape():
    first, second = find_modes(QUARTERS, [two_modes()]).modes
    assert (first.frequency_hz, second.frequency_hz) == pytest.approx((3.1, 12.4), rel=0.001)
    assert (first.damping_ratio, second.damping_ratio) == pytest.approx((0.03, 0.015), rel=0.03)
    assert first.half_power_damping_ratio == pytest.approx(0.03, rel=0.1)
    assert first.shape == pytest.approx({"a5": 0.707, "a10": 1, "a15": 0.707}, abs=0.01)
    assert second.shape == pytest.approx({"a5": 1, "a10": 0, "a15": -0.98}, abs=0.01)


def test_holes_a_dead_sensor_and_hum_do_not_move_the_modes():
    values = two_modes() + 0.02 * np.sin(2 * np.pi * 50 * TIMES_S)[:, None]
    values[:, 2] = np.nan
    values[3600:5000] = np.nan
    modes = find_modes(QUARTERS, [values]).modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx([3.1, 12.4], rel=0.002)
    assert modes[0].damping_ratio == pytest.approx(0.03, rel=0.05)
    assert not modes[0].shape, "two sensors are too few"


def test_close_modes_that_beat_slowly_come_apart():
    ringing = sum(decays(TIMES_S, [4, 34], hz, 0.015) for hz in (2.5, 2.9, 3.9))
    modes = find_modes(
        site_with(("a", "acceleration", 10)), [ringing[:, None] + noise(len(ringing), 1)]
    ).modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx([2.5, 2.9, 3.9], rel=0.003)


@pytest.mark.parametrize(("frequency_hz", "damping_ratio"), [(2.4, 0.02), (4.0, 0.01), (11.0, 0.05)])
def test_steady_vibration_is_read_from_the_spectrum_and_said_to_be(frequency_hz, damping_ratio):
    motion = ambient(180_000, RATE_HZ, frequency_hz, damping_ratio, np.random.default_rng(1))
    analysis = find_modes(QUARTERS, [np.outer(motion, [0.7, 1, 0.7]) + 10 * noise(len(motion), 3)])
    (mode,) = analysis.modes
    assert (mode.source, len(analysis.warnings)) == ("spectrum", 1)
    assert mode.frequency_hz == pytest.approx(frequency_hz, rel=0.01)
    assert mode.damping_ratio == pytest.approx(damping_ratio, rel=0.3)
    assert mode.shape == pytest.approx({"a5": 0.7, "a10": 1, "a15": 0.7}, abs=0.01)


def test_spectra_hold_the_variance_and_coherence_tells_shared_from_own():
    shared, own = noise(60_000, 1, seed=1), noise(60_000, 2, seed=2)
    values = np.hstack([2 * shared, shared + own[:, :1], own[:, 1:]])
    spectra = find_modes(QUARTERS, [values]).spectra["acceleration"]
    band = (spectra.frequencies_hz > 1) & (spectra.frequencies_hz < 30)
    assert spectra.density[band, 2].mean() == pytest.approx(0.003**2 / (RATE_HZ / 2), rel=0.05)
    assert spectra.coherence[band].mean(axis=0) == pytest.approx([1, 0.5, 0], abs=0.05)


@pytest.mark.parametrize(
    "values", [noise(20_000, 3), noise(900, 3), noise(5, 3), np.zeros((5000, 3)), np.full((5000, 3), np.nan)]
)
def test_nothing_is_found_where_there_is_nothing(values):
    analysis = find_modes(QUARTERS, [values])
    assert not analysis.modes
    assert "No mode" in analysis.warnings[0]


def test_any_chunking_gives_the_same_modes():
    values = np.tile(two_modes(), (5, 1))
    finder = ModeFinder(QUARTERS)
    finder.add(np.array_split(values, 37), RATE_HZ)
    assert finder.result().modes == find_modes(QUARTERS, [values]).modes


def test_first_mode_of_events():
    def events(values):
        return [(part, RATE_HZ) for part in np.split(values[:12_000], 5)]

    assert first_mode(QUARTERS, events(two_modes())) == pytest.approx((3.1, 0.03), rel=0.02)
    assert first_mode(QUARTERS, events(noise(12_000, 3))) is None


def test_a_site_without_a_sensor_that_moves_is_refused():
    with pytest.raises(InputError, match="modes need one"):
        ModeFinder(site_with(("air", "temperature", None)))


@pytest.mark.parametrize("name", ["slab", "girder"])
def test_traffic_gives_the_first_mode_from_either_kind_of_sensor(data, name):
    folder = data / "simulated" / name
    site, truth = load_site(folder / "site.toml"), json.loads((folder / "truth.json").read_text())
    values = open_recording(folder / "traffic.csv.gz", site).read()[:60_000]
    for kind in ("acceleration", "strain"):
        columns = site.columns(kind)
        part = site.model_copy(update={"channels": tuple(site.channels[column] for column in columns)})
        first = find_modes(part, [values[:, columns]]).modes[0]
        assert first.frequency_hz == pytest.approx(truth["frequencies_hz"][0], rel=0.015)
        assert first.damping_ratio == pytest.approx(truth["damping_ratio"], abs=0.006)


def test_the_command_finds_ashlands_mode(data, tmp_path):
    folder = data / "field" / "ashland"
    files = sorted(folder.glob("runs/CONC_[34]*"))
    arguments = [
        "modes",
        folder / "site.toml",
        *files,
        "--json",
        "--spectra",
        "--report",
        tmp_path / "m.html",
    ]
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    found = json.loads(done.stdout)
    assert found["modes"][0]["frequency_hz"] == pytest.approx(6.9, abs=0.2)
    assert len(found["spectra"]["strain"]["coherence"]) == 30
    assert "Shape of the mode at" in (tmp_path / "m.html").read_text(encoding="utf-8")
