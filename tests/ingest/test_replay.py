"""Recordings replayed over MQTT give through REST what `analyze` gives."""

import json
import time
from contextlib import ExitStack
from datetime import datetime

import pytest
from typer.testing import CliRunner

from spanwise.cli.main import build_app
from spanwise.recordings.run_list import read_run_list
from spanwise.store.database import open_database
from support.broker import Mosquitto, wait_until
from support.service import Serve, count

START = "2026-03-01T00:00:00Z"


def command(*arguments):
    """Run a command in this process, which has the libraries loaded already."""
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture(scope="module")
def sets(data, tmp_path_factory):
    """For each data set: site file, recordings, calibration file, and the output of `analyze`."""
    folder = tmp_path_factory.mktemp("sets")
    slab, waterloo = data / "simulated/slab", data / "field/waterloo"
    runs = [run.path for run in read_run_list(waterloo / "check.csv")]
    found = {}
    for source, files in ((slab, [slab / "traffic.csv.gz"]), (waterloo, runs)):
        site, calibration = source / "site.toml", folder / f"{source.name}.json"
        command("calibrate", site, source / "runs.csv", "--output", calibration)
        analysed = json.loads(command("analyze", site, *files, "--calibration", calibration, "--json"))
        found[analysed["site"]] = site, files, calibration, analysed
    return found


@pytest.fixture(params=["sqlite and the embedded broker", "postgresql and mosquitto"])
def service(request, tmp_path):
    with ExitStack() as stack:
        options = {}
        if "postgresql" in request.param:
            options["database"] = request.getfixturevalue("postgres").new_database()
            options["broker"] = stack.enter_context(Mosquitto()).url
        yield stack.enter_context(Serve(tmp_path / "data", **options))


@pytest.mark.timeout(900)
def test_replay_equals_analyze_and_a_second_replay_adds_nothing(service, sets, tmp_path):
    for site_id, (site, files, calibration, analysed) in sets.items():
        command("site", "add", site, "--calibration", calibration, *service.storage)
        replay = "replay", site, *files, "--broker", service.broker, "--speed", 0
        command(*replay, "--spool", tmp_path / "first", "--start", START)
        served = wait_for_same_vehicles(service, site_id, len(files), analysed)
        stored = service.metric("spanwise_blocks_stored_total", site=site_id)
        command(*replay, "--spool", tmp_path / "second")
        assert service.metric("spanwise_blocks_stored_total", site=site_id) == stored
        assert service.vehicles(site_id) == served
    assert service.stop() == 0
    assert [line for line in service.log() if line["level"] != "info"] == []


def wait_for_same_vehicles(service, site_id, streams, analysed):
    with open_database(service.data, service.database) as database:
        wait_until(
            lambda: time.sleep(0.2) or count(database, "streams", site_id=site_id, ended=True) == streams, 300
        )
        wait_until(lambda: count(database, "cutoffs", recompute_from_id=None) == count(database, "cutoffs"))
    expected, served = analysed["vehicles"], service.vehicles(site_id)
    assert len(served) >= 20
    for ours, theirs in zip(served, expected, strict=True):
        assert (ours["lane"], ours["flags"]) == (theirs["lane"], theirs["flags"])
        for name in ("gvw_t", "axle_loads_t", "axle_spacings_m", "speed_kmh", "daf", "daf_model"):
            assert ours[name] == (theirs[name] and pytest.approx(theirs[name], rel=1e-3)), name
        if theirs["source"] == expected[0]["source"]:
            since_start = datetime.fromisoformat(ours["entry_time"]) - datetime.fromisoformat(START)
            assert since_start.total_seconds() == pytest.approx(theirs["entry_s"], abs=0.02)
    daf = service.get(f"sites/{site_id}/daf")
    assert daf["cutoff_hz"] == pytest.approx(analysed["cutoff_hz"], rel=1e-3)
    assert [point["daf"] for point in daf["daf_p"]] == pytest.approx(
        [p["daf"] for p in analysed["daf_p"]], abs=0.002
    )
    return served
