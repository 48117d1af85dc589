"""Backup and restore, within and between the two kinds of database."""

import json
import threading
import time
import zipfile

import pytest
from sqlalchemy import delete

from spanwise.errors import InputError
from spanwise.operations.backup import back_up, restore
from spanwise.operations.table_copy import TABLES
from spanwise.store import engines, schema
from spanwise.store.database import Database, open_database
from support import traffic
from support.api import get, serving
from support.operations import Watch, only_postgresql, only_sqlite, rows
from support.programs import ROOT
from support.rig import assert_same_vehicles, running_rig
from support.stock import add_rows, register


def quiet(_):
    pass


def contents(database):
    return {table.name: rows(database, table.name) for table in TABLES}


@pytest.fixture(params=["folder", "postgresql"])
def target_url(request):
    return None if request.param == "folder" else request.getfixturevalue("postgres").new_database()


def test_a_restored_database_is_the_same_and_carries_on(rig, api, database_url, target_url, tmp_path):
    messages = traffic.messages(120)
    rig.send(messages[:170])
    Watch(rig.database, traffic.SITE, tmp_path, time.time_ns(), alert_disk_pct=100).after()
    api.post("/api/v1/sites/north/jobs/reprocess", json={})
    last_trace_id = rig.rows("traces", "id")[-1].id
    with rig.database.write() as connection:
        connection.execute(delete(schema.traces).filter_by(id=last_trace_id))
    back_up(tmp_path, database_url, tmp_path / "backup.zip", quiet)
    made = restore(tmp_path / "backup.zip", tmp_path / "new", target_url, quiet)
    assert (made.sites, made.vehicles) == (1, len(rig.vehicles()))

    with open_database(tmp_path / "new", target_url) as restored:
        assert contents(restored) == contents(rig.database)
        with serving(restored, tmp_path / "new") as client:
            assert get(client, "/api/v1/sites/north/daf") == get(api, "/api/v1/sites/north/daf")
        with running_rig(restored, structure_window_s=60) as later:
            later.roster.refresh()
            later.send(messages)
            assert_same_vehicles(later.vehicles(), traffic.undisturbed(120))
            assert later.rows("traces", id=last_trace_id) == []


@only_postgresql
def test_a_copy_that_is_slow_to_reach_the_disk_is_still_a_backup(
    database, database_url, tmp_path, monkeypatch
):
    register(database)
    close, slowed = Database.close, []

    def close_slowly(self):
        if self.file and not slowed:
            slowed.append(time.sleep(3))
        close(self)

    monkeypatch.setattr(engines, "_IDLE_TRANSACTION_S", 2)
    monkeypatch.setattr(Database, "close", close_slowly)
    assert back_up(tmp_path, database_url, tmp_path / "backup.zip", quiet).sites == 1
    assert slowed


def test_a_backup_taken_during_ingest_is_one_snapshot(rig, database_url, tmp_path):
    messages, has_begun = traffic.messages(120), threading.Event()

    def ingest():
        for first in range(0, len(messages), 4):
            rig.send(messages[first : first + 4])
            if first > 40:
                has_begun.set()

    writer = threading.Thread(target=ingest)
    writer.start()
    assert has_begun.wait(60)
    back_up(tmp_path, database_url, tmp_path / "backup.zip", quiet)
    writer.join()
    restore(tmp_path / "backup.zip", tmp_path / "new", None, quiet)
    with open_database(tmp_path / "new") as restored, running_rig(restored, structure_window_s=60) as later:
        later.roster.refresh()
        later.send(messages)
        assert_same_vehicles(later.vehicles(), traffic.undisturbed(120))


@pytest.fixture
def backup(tmp_path):
    with open_database(tmp_path / "old") as old:
        register(old, "old")
        add_rows(old, schema.traces, [{"site_id": "old", "entry_ns": 0, "packed": b"a signal"}])
    back_up(tmp_path / "old", None, tmp_path / "backup.zip", quiet)
    return tmp_path / "backup.zip"


def test_restore_fills_an_empty_database_and_refuses_any_other(backup, database, database_url, tmp_path):
    restore(backup, tmp_path, database_url, quiet)
    register(database, "since")
    before = contents(database)
    with pytest.raises(InputError, match="holds data, which a restore never overwrites"):
        restore(backup, tmp_path, None if database.file else database_url, quiet)
    assert contents(database) == before
    assert [row.id for row in before["sites"]] == ["old", "since"]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-5000], lambda data: data.replace(b"a signal", b"A signal"), lambda _: b"text"],
)
def test_a_damaged_backup_restores_nothing(backup, tmp_path, damage):
    backup.write_bytes(damage(backup.read_bytes()))
    with pytest.raises(InputError, match="damaged, or no backup"):
        restore(backup, tmp_path / "new", None, quiet)
    assert list(tmp_path.glob("new/*")) == []


def test_a_newer_backup_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.zip", "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer format; upgrade"):
        restore(tmp_path / "new.zip", tmp_path, None, quiet)


@only_sqlite
def test_backup_refuses_the_wrong_place(backup, database_url, tmp_path):
    assert backup.stat().st_mode & 0o077 == 0
    for data, url, output, message in [
        ("old", None, backup, "exists"),
        ("typo", None, tmp_path / "b.zip", "no database"),
        ("old", database_url, tmp_path / "b.zip", "is empty"),
        ("old", None, tmp_path / "typo" / "b.zip", "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            back_up(tmp_path / data, url, output, quiet)
    assert not list(tmp_path.glob("b.zip")) + list(tmp_path.glob("typo")) + list(tmp_path.glob(".spanwise*"))


def test_a_backup_of_version_1_restores_whole(target_url, tmp_path):
    made = restore(ROOT / "tests/formats/backup/version-1.zip", tmp_path, target_url, quiet)
    with open_database(tmp_path, target_url) as restored:
        counts = {name: len(found) for name, found in contents(restored).items() if found}
    assert (made.sites, made.vehicles) == (1, 5)
    assert counts == {
        **{"sites": 1, "site_revisions": 1, "cutoffs": 2},
        **{"vehicles": 5, "structure_windows": 1, "alerts": 1},
    }
