"""The real `spanwise serve`, with its background tasks, and the real commands."""

import os

from typer.testing import CliRunner

from spanwise.cli.main import build_app
from spanwise.recordings.writer import write_recording
from spanwise.store.database import open_database
from support import traffic
from support.broker import wait_until
from support.listener import Listener
from support.operations import rows
from support.service import Serve

SETTINGS = {"ALERT_CHECK_S": "0.2", "ALERT_DAF": "1.001", "KEEP_BLOCKS_DAYS": "0", "WEBHOOK_RETRY_S": "0.1"}
SETTINGS |= {"WEBHOOK_TIMEOUT_S": "2"}


def spanwise(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def test_upload_alert_purge_kill_reprocess_and_back_up(tmp_path):
    recording, data = tmp_path / "traffic.csv", tmp_path / "data"
    write_recording(recording, traffic.SITE, [traffic.samples(120)])
    environment = os.environ | {f"SPANWISE_{name}": value for name, value in SETTINGS.items()}
    with Listener() as listener, Serve(data, env=environment) as service, open_database(data) as database:

        def post(path, **request):
            return service.http.post(f"/api/v1/{path}", **request).raise_for_status().json()

        def wait_for(job):
            wait_until(lambda: service.get(f"sites/north/jobs/{job['id']}")["state"] == "done", 120)

        site, calibration = (one.model_dump(mode="json") for one in (traffic.SITE, traffic.calibration()))
        post("sites", json={"site": site, "calibration": calibration})
        post("webhooks", json={"url": listener.url, "kinds": ["extreme_daf"]})
        listener.status = 500
        wait_for(post("sites/north/recordings?start=2024-05-01T00:00:00Z", content=recording.read_bytes()))
        wait_until(lambda: listener.requests and not rows(database, "blocks"), 120)

        job = post("sites/north/jobs/reprocess", json={})
        service.kill()
        listener.status = 200
        service.start()
        wait_until(service.is_ready, 120)
        wait_for(job)
        wait_until(listener.accepted, 120)
        count = len(traffic.undisturbed(120))
        assert len(service.vehicles("north")) == count
        assert f"{count} vehicles" in spanwise("backup", tmp_path / "backup.zip", "--data", data).stdout
        assert service.stop() == 0
        assert [line for line in service.log() if line["level"] == "error"] == []

    spanwise("restore", tmp_path / "backup.zip", "--data", tmp_path / "new")
    with open_database(tmp_path / "new") as restored:
        assert len(rows(restored, "vehicles")) == count
