"""Load tests with known answers, through the command and the library."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from spanwise.amplification.load_test.analysis import analyse_load_test
from spanwise.amplification.load_test.types import METHODS, LoadTestSettings
from spanwise.cli.load_test import parse_static
from spanwise.cli.main import build_app
from spanwise.errors import InputError
from spanwise.recordings.load_runs import read_load_runs
from spanwise.recordings.site_file import load_site
from support.outliers import with_outliers
from support.programs import spanwise


@pytest.fixture(scope="module")
def viaduct(data):
    return data / "simulated" / "viaduct"


@pytest.fixture(scope="module")
def truth(viaduct):
    return json.loads((viaduct / "truth.json").read_text())


def test_the_viaduct_meets_its_tolerances(viaduct, truth):
    found = json.loads(spanwise("load-test", viaduct / "site.toml", viaduct / "runs.csv", "--json").stdout)
    for run, true in zip(found["runs"], truth["runs"], strict=True):
        assert (run["file"], run["speed_kmh"]) == (true["file"], true["speed_kmh"])
        for name, daf in true["daf"].items():
            assert run["channels"][name]["daf"]["theoretical"] == pytest.approx(daf, abs=0.015)
            assert all(0.85 < run["channels"][name]["daf"][method] < 1.5 for method in METHODS)
        motion = run["accelerometers"]["acc"]
        noise_pct = 100 * motion["noise_displacement_mm"] / motion["rms_displacement_mm"]
        # At the crawl the bridge hardly moves, and the accelerometer's own noise is all of the error.
        assert motion["displacement_error_pct"] < (1.25 * noise_pct if run["crawl"] else 10)
    assert [mode["frequency_hz"] for mode in found["modes"][:2]] == pytest.approx(
        truth["frequencies_hz"][:2], rel=0.015
    )
    assert found["modes"][0]["damping_ratio"] == pytest.approx(truth["damping_ratio"], abs=0.006)
    assert found["modes"][0]["half_power_damping_ratio"] == pytest.approx(truth["damping_ratio"], abs=0.006)
    assert [key["effect"] for key in found["key_gauges"]] == ["sagging", "hogging", "deflection"]


def test_the_weighted_average_resists_outliers_best_and_mending_them_restores_the_daf(viaduct, truth):
    site, rng = load_site(viaduct / "site.toml"), np.random.default_rng(0)
    runs = [
        with_outliers(site, run, 0.1, (1.1, 1.5), rng)
        for run in read_load_runs(viaduct / "runs.csv", site)[0]
    ]

    def rms_errors(settings):
        results = zip(analyse_load_test(site, runs, settings).runs, truth["runs"], strict=True)
        pairs = [(run.channels[name].daf, daf) for run, true in results for name, daf in true["daf"].items()]
        return {
            method: np.sqrt(np.mean([(found.by(method) - daf) ** 2 for found, daf in pairs]))
            for method in METHODS
        }

    kept = rms_errors(LoadTestSettings(keep_outliers=True, cutoff_hz=100))
    assert min(kept, key=kept.get) == "weighted"
    assert rms_errors(LoadTestSettings())["theoretical"] < 0.01


def test_options_reach_the_tables(viaduct, tmp_path):
    (tmp_path / "runs.csv").write_text(
        f"file,speed_kmh\n{viaduct}/runs/050.csv.gz,50\n{viaduct}/runs/070.csv.gz,70\n"
    )
    files = [str(viaduct / "site.toml"), str(tmp_path / "runs.csv")]
    options = ["--static", "mid@1=35", "--obstacle", "070*", "--every-gauge"]
    text = CliRunner().invoke(build_app(), ["load-test", *files, *options], catch_exceptions=False).stdout
    assert all(word in text for word in ("70 obstacle", "1.99", "UNVERIFIED", "Trust the weighted average"))


def test_bad_lists_and_options_are_explained(viaduct, tmp_path):
    site = load_site(viaduct / "site.toml")
    (tmp_path / "runs.csv").write_text(f"file,lane\n{viaduct}/runs/050.csv.gz,1\n")
    with pytest.raises(InputError, match="speed_kmh"):
        read_load_runs(tmp_path / "runs.csv", site)
    with pytest.raises(InputError, match="obstacle pattern"):
        read_load_runs(viaduct / "runs.csv", site, obstacles=["plank*"])
    for text in ("mid", "mid=big", "mid@left=3"):
        with pytest.raises(InputError, match="write it as"):
            parse_static(text, site)


def test_a_real_run_that_starts_as_the_lorry_enters_agrees_with_its_repeats(data):
    folder = data / "field" / "ashland"
    site = load_site(folder / "site.toml")
    runs = [
        run
        for run in read_load_runs(folder / "load-test.csv", site)[0]
        if run.lane == 2 and run.speed_kmh < 30
    ]
    test = analyse_load_test(site, runs)
    late, *repeats = (
        run.channels[test.key_gauges[0].channel].daf.theoretical for run in test.runs if not run.crawl
    )
    assert late == pytest.approx(np.mean(repeats), abs=0.04)
