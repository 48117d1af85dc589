import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, insert, select, text

from spanwise.errors import InputError
from spanwise.store import schema
from spanwise.store.database import open_database
from support.programs import free_port

SITE = {"id": "a", "revision": 1, "added_ns": 0}


def count_sites(connection):
    return connection.scalar(select(func.count()).select_from(schema.sites))


def test_migrations_build_the_declared_schema(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_workers_that_start_together_all_open_a_new_database(database_url):
    program = (
        "import sys; from spanwise.store.database import open_database; print(flush=True); input();"
        "assert open_database(None, sys.argv[1]).is_ready()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    workers = [subprocess.Popen([sys.executable, "-c", program, database_url], **pipes) for _ in range(2)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        worker.stdin.write(b"\n")
    assert [worker.wait() for worker in workers] == [0, 0]


def test_a_read_is_a_snapshot(database):
    with database.read() as reader:
        assert count_sites(reader) == 0
        with database.write() as writer:
            writer.execute(insert(schema.sites), SITE)
        assert count_sites(reader) == 0
    with database.read() as reader:
        assert count_sites(reader) == 1


def test_a_write_that_raises_is_undone(database):
    with pytest.raises(ZeroDivisionError), database.write() as writer:
        writer.execute(insert(schema.sites), SITE)
        raise ZeroDivisionError
    with database.read() as reader:
        assert count_sites(reader) == 0


def test_the_database_of_a_later_release_is_refused(database, database_url, tmp_path):
    with database.write() as writer:
        writer.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match=r"schema 9999.*later release"):
        open_database(tmp_path, database_url)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("hunter2", "cannot be read"),
        ("mysql://me:hunter2@127.0.0.1/bridges", "not a database that Spanwise can use"),
        ("sqlite://", "not a database that Spanwise can use"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/bridges", "cannot open the database"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, url, message):
    with pytest.raises(InputError, match=message) as raised:
        open_database(tmp_path, url.format(port=free_port()))
    assert "hunter2" not in str(raised.value)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "spanwise.db").write_text("my notes " * 100)
    with pytest.raises(InputError, match="not a database"):
        open_database(tmp_path)
    assert (tmp_path / "spanwise.db").read_text() == "my notes " * 100
