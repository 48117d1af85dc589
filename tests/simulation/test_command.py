import json
import sys

import numpy as np
import pytest

from spanwise.cli.main import main
from spanwise.recordings.reader import open_recording
from spanwise.recordings.run_list import read_run_list
from spanwise.recordings.site_file import load_site
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.recorder import record
from spanwise.simulation.scenario import PERFECT_SENSORS, Scenario, Structure
from spanwise.simulation.vehicles import RoadVehicle

OWN_SITE = """
# Under the old mill road.
id = "mill"
spans_m = [9.0]
sample_rate_hz = 100
lanes = [{ id = 7, direction = "backward" }]
channels = [
    { id = 'mid, "µ"', kind = "strain", unit = "microstrain", x_m = 4.5 },
    { id = "air", kind = "temperature", unit = "degC" },
]
limits = { gross_t_by_axles = { 5 = 40 } }
"""
SMALL = ("--runs", 1, "--lorries", 2)


@pytest.fixture
def spanwise(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder; gives its exit status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["spanwise", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_a_users_own_site_gives_files_that_read_back(spanwise, tmp_path):
    (tmp_path / "mill.toml").write_text(OWN_SITE, encoding="utf-8")
    status, output, _ = spanwise(
        "simulate",
        "out",
        "--site",
        "mill.toml",
        "--axle-loads",
        "6 12",
        "--axle-spacings",
        "4.5",
        *SMALL,
        "--json",
    )
    truth = json.loads(output)
    assert status == 0
    assert truth == json.loads((tmp_path / "out/truth.json").read_text())
    site = load_site(tmp_path / "out/site.toml")
    assert site == load_site(tmp_path / "mill.toml")
    (run,) = read_run_list(tmp_path / "out/runs.csv")
    assert (run.lane, run.axle_loads_t, run.axle_spacings_m) == (7, (6, 12), (4.5,))
    strain = open_recording(tmp_path / "out/traffic.csv.gz", site).read()[:, 0]
    lorries = [vehicle for vehicle in truth["vehicles"] if vehicle["gvw_t"] >= 5]
    assert len(lorries) == 2
    for lorry in lorries:
        assert strain[round(100 * lorry["entry_s"]) : round(100 * lorry["exit_s"])].max() > strain[0] + 10


def test_a_second_simulation_replaces_the_first_and_keeps_an_edited_site(spanwise, tmp_path):
    spanwise("simulate", *SMALL)
    folder = tmp_path / "simulated"
    (folder / "site.toml").write_text(OWN_SITE, encoding="utf-8")
    (folder / "runs/notes.txt").write_text("mine")
    status, output, _ = spanwise("simulate", "--site", folder / "site.toml", "--speed", 5, "--speed", 60)
    assert status == 0
    assert "spanwise load-test simulated/site.toml" in output
    assert (folder / "site.toml").read_text(encoding="utf-8") == OWN_SITE
    assert sorted(path.name for path in folder.rglob("*.gz")) == ["01.csv.gz", "02.csv.gz"]
    assert (folder / "runs/notes.txt").exists()


def test_real_recordings_are_never_written_over(spanwise, tmp_path):
    (tmp_path / "runs.csv").write_text("a day's work")
    status, _, message = spanwise("simulate", tmp_path, *SMALL)
    assert status == 2
    assert "choose another folder" in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a day's work"]


def test_the_written_scenario_gives_the_same_simulation_again(spanwise):
    common = ("--layout", "accelerometers", "--speed", 70, "--seed", 3, "--json")
    _, first, _ = spanwise("simulate", "a", *common, "--road", "b", "--obstacle", 4, "--model", "sprung-mass")
    _, again, _ = spanwise("simulate", "b", *common, "--scenario", "a/scenario.toml")
    _, plain, _ = spanwise("simulate", "c", *common)
    shaking = [json.loads(text)["runs"][0]["body_acceleration_m_s2"] for text in (first, again, plain)]
    assert shaking[0] == pytest.approx(shaking[1])
    assert shaking[0] > 3 * shaking[2]


@pytest.mark.parametrize("deck", ["slab", "girders"])
def test_a_decks_scenario_repeats_it_and_its_history_spares_the_runs(spanwise, tmp_path, deck):
    (tmp_path / "mill.toml").write_text(OWN_SITE, encoding="utf-8")
    (tmp_path / "winter.toml").write_text("structure.skew_deg = 20\nhistory.temperatures_c = [[0, -5]]\n")
    common = ("--site", "mill.toml", *SMALL)
    status, output, _ = spanwise("simulate", "a", *common, "--deck", deck, "--scenario", "winter.toml")
    assert status == 0
    assert "The deck rings at" in output
    spanwise("simulate", "b", *common, "--scenario", "a/scenario.toml")
    site = load_site(tmp_path / "mill.toml")
    first, again, run = (
        open_recording(tmp_path / name, site).read()
        for name in ("a/traffic.csv.gz", "b/traffic.csv.gz", "a/runs/01.csv.gz")
    )
    np.testing.assert_allclose(again, first, atol=1e-3)
    assert (first[:, 1].mean(), run[:, 1].mean()) == pytest.approx((-5, 12), abs=0.5)
    assert [run.speed_kmh for run in read_run_list(tmp_path / "a/runs.csv")] == [88, 88, 10, 10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--span", "nan"), "--span: nan is out of range"),
        (("--span", 5) * 13, "up to 12 spans"),
        (("--speed", 0), "give 1 to 500 km/h"),
        (("--obstacle", 40), "off the bridge"),
        (("--obstacle", "inf"), "position along the bridge"),
        (("--axle-loads", "6,9"), "with spaces"),
        (("--axle-loads", "6 9"), "one axle load more"),
        (("--axle-loads", "6000 9000", "--axle-spacings", 4), "to 100 t"),
        (("--site", "mill.toml", "--span", 20), "leave them out"),
        (("--site", "absent.toml"), "absent.toml"),
        (("--scenario", "misspelt.toml"), "damping_ratio"),
        (("--scenario", "skew.toml"), "add --deck slab or girders"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(spanwise, tmp_path, arguments, message):
    (tmp_path / "misspelt.toml").write_text("[structure]\ndamping_ration = 0.02\n")
    (tmp_path / "skew.toml").write_text("[structure]\nskew_deg = 20\n")
    status, _, printed = spanwise("simulate", *arguments)
    assert status == 2
    assert message in printed
    assert not (tmp_path / "simulated").exists()


def test_the_viaducts_crawl_matches_another_program(data):
    folder = data / "simulated/viaduct"
    site, crawl = load_site(folder / "site.toml"), read_run_list(folder / "runs.csv")[0]
    theirs = open_recording(crawl.path, site).read()
    theirs -= theirs[:100].mean(axis=0)
    scenario = Scenario(structure=Structure(second_moment_m4=1.55, mass_kg_m=11_000), sensors=PERFECT_SENSORS)
    lorry = RoadVehicle(crawl.axle_loads_t, crawl.axle_spacings_m, "forces")
    ours = record(Bridge(site, scenario), [Crossing(lorry, speed_kmh=5)]).values
    assert ours[:, 2].max() == pytest.approx(theirs[:, 2].max(), rel=0.04)
    # Its gauges' gains are unknown, so compare each line's trough with its peak.
    for column in range(3):
        shape = np.ptp(ours[:, column]) / np.abs(ours[:, column]).max()
        assert shape == pytest.approx(np.ptp(theirs[:, column]) / np.abs(theirs[:, column]).max(), rel=0.03)
