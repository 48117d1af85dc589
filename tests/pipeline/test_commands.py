import json
import re

import pytest

import spanwise as library
from spanwise.recordings.writer import write_recording, write_settings
from support.programs import spanwise
from support.textbook import SITE, Lorry, calibration, record


@pytest.fixture
def folder(tmp_path):
    write_settings(tmp_path / "site.toml", SITE.model_copy(update={"name": "[bold]<b>Mill</b>"}))
    library.save_calibration(tmp_path / "cal.json", calibration())
    write_recording(tmp_path / "lorry.csv", SITE, [record([Lorry()])])
    return tmp_path


def test_tables_show_the_vehicle_and_users_text_as_it_is(folder):
    done = spanwise("analyze", "site.toml", "lorry.csv", "--calibration", "cal.json", cwd=folder)
    assert "[bold]<b>Mill</b>" in done.stdout and "1-1-3" in done.stdout and "DAF_p" in done.stdout
    assert "the cut-off rests on one lorry" in done.stderr


def test_an_empty_bridge_gives_an_empty_result(folder):
    write_recording(folder / "empty.csv", SITE, [record([])])
    done = spanwise("analyze", "site.toml", "empty.csv", "--calibration", "cal.json", "--json", cwd=folder)
    result = json.loads(done.stdout)
    assert (result["vehicles"], result["daf_p"], result["cutoff_hz"]) == ([], [], {})


def test_calibrate_reports_and_plots(folder):
    (folder / "runs.csv").write_text(
        "file,lane,axle_loads_t,axle_spacings_m\nlorry.csv,1,6.5 11 7.5 7.5 7.5,3.6 5.5 1.3 1.3\n"
    )
    done = spanwise(
        "calibrate", "site.toml", "runs.csv", "--output", "new.json", "--report", "r.html", cwd=folder
    )
    assert "too few to grade" in done.stdout and "lane 2 is not calibrated" in done.stderr
    page = (folder / "r.html").read_text()
    assert "&lt;b&gt;Mill" in page and re.search(r"lorry.csv: (39\.9|40\.[01]) t at 72 km/h", page)
    refused = spanwise("calibrate", "site.toml", "runs.csv", "--output", "runs.csv", cwd=folder, status=2)
    assert "overwrite an input" in refused.stderr
    refused = spanwise(
        "calibrate", "site.toml", "runs.csv", "--output", "r.html", "--report", "r.html", cwd=folder, status=2
    )
    assert "overwrite the calibration" in refused.stderr


@pytest.mark.parametrize(
    "command",
    [
        "modes site.toml lorry.csv --report",
        "load-test site.toml runs.csv --report",
        "calibrate site.toml runs.csv --output new.json --report",
        "inspect lorry.csv --plot",
    ],
)
def test_a_page_never_overwrites_a_recording_and_needs_its_folder(folder, command):
    before = (folder / "lorry.csv").read_bytes()
    assert "ends in .html" in spanwise(*command.split(), "lorry.csv", cwd=folder, status=2).stderr
    assert (folder / "lorry.csv").read_bytes() == before
    assert "no folder absent" in spanwise(*command.split(), "absent/r.html", cwd=folder, status=2).stderr


def test_the_highest_dafs_of_several_files_name_their_file(folder):
    (folder / "other.csv").write_bytes((folder / "lorry.csv").read_bytes())
    done = spanwise("analyze", "site.toml", "lorry.csv", "other.csv", "--calibration", "cal.json", cwd=folder)
    highest = done.stdout.partition("The highest DAFs")[2]
    assert "lorry.csv" in highest and "other.csv" in highest


def test_files_of_one_name_are_told_apart_by_their_folders(folder):
    (folder / "tuesday").mkdir()
    (folder / "tuesday/lorry.csv").write_bytes((folder / "lorry.csv").read_bytes())
    files = ["lorry.csv", "tuesday/lorry.csv"]
    done = spanwise("analyze", "site.toml", *files, "--calibration", "cal.json", "--json", cwd=folder)
    assert [vehicle["source"] for vehicle in json.loads(done.stdout)["vehicles"]] == files


def test_the_library_gives_each_file_its_own_stream(folder):
    site = library.load_site(folder / "site.toml")
    analysis = library.analyze(
        site, [folder / "lorry.csv"] * 2, library.load_calibration(folder / "cal.json", site)
    )
    assert [vehicle.entry_s for vehicle in analysis.vehicles] == pytest.approx([3.0, 3.0], abs=0.01)
    assert analysis.daf_p.points[0].daf == pytest.approx(1.0, abs=0.01)


def test_every_public_name_can_be_imported():
    assert all(getattr(library, name) for name in library.__all__)
