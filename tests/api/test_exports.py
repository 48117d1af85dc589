import csv
import io
from datetime import UTC, datetime

import pytest
from pybtls.garage import read_garage_file
from pytest import approx

from spanwise.api.routes import exports
from spanwise.store import schema
from spanwise.store.columns import NS_PER_S, to_ns
from support.api import every_item
from support.broker import wait_until
from support.stock import DAY_NS, add_rows, add_vehicles, vehicle_rows

SITE = "/api/v1/sites/bridge"
MON = 4


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(exports, "MAX_PAGE", 7)


def table(client, **query):
    answer = client.get(f"{SITE}/vehicles.csv", params=query)
    assert answer.headers["content-disposition"] == 'attachment; filename="bridge-vehicles.csv"'
    return list(csv.DictReader(io.StringIO(answer.text, newline="")))


def test_csv_holds_what_the_pages_hold(sqlite, client):
    assert table(client) == []
    add_vehicles(sqlite, 60)
    listed = every_item(client, f"{SITE}/vehicles", lane=1)
    rows = table(client, lane=1)
    assert [int(row["id"]) for row in rows] == [item["id"] for item in listed]
    for row, item in zip(rows, listed, strict=True):
        assert [float(load) for load in row["axle_loads_t"].split()] == approx(item["axle_loads_t"], abs=1e-6)
        assert datetime.fromisoformat(row["entry_time"]) == datetime.fromisoformat(item["entry_time"])
        assert (row["flags"].split(), row["daf"] == "") == (item["flags"], item["daf"] is None)


def test_csv_text_cannot_become_a_formula(sqlite, client):
    texts = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r\n =1", "a;=1", 'a","=1']
    rows = [row | {"calibration_id": text} for row, text in zip(vehicle_rows(len(texts)), texts, strict=True)]
    add_rows(sqlite, schema.vehicles, rows)
    cells = [row["calibration_id"] for row in table(client)]
    assert cells == ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "'=1", "'=1", "a,=1", 'a","=1']


def test_mon_gives_the_line_that_pybtls_is_known_to_read(sqlite, client):
    lorry = {
        "entry_ns": to_ns(datetime(2024, 3, 15, 14, 5, 7, 250_000, tzinfo=UTC)),
        "lane": 1,
        "speed_kmh": 80.2,
        "axle_loads_t": [7.0, 11.0, 7.5, 7.3, 7.2],
        "axle_spacings_m": [3.6, 5.8, 1.31, 1.31],
        "axle_groups": [1, 1, 3],
        "axle_count": 5,
    }
    unfit = lorry | {"axle_loads_t": [7.0, 110.0, 7.5, 7.3, 7.2]}
    add_rows(sqlite, schema.vehicles, [vehicle_rows(1)[0] | changes for changes in (lorry, unfit)])
    assert client.get(f"{SITE}/vehicles.mon").text == (
        "        115 3202414 5 7250 5 3 40000 8012020101800"
        " 7000 360011000 5800 7500 1310 7300 1310 7200    0\n"
    )


def test_pybtls_reads_every_vehicle_and_the_true_time_between_them(sqlite, client, tmp_path):
    # Through the 26th to the 31st, November and December, none of which BTLS's calendar has.
    start_ns = to_ns(datetime(2024, 10, 20, tzinfo=UTC))
    rows = add_vehicles(sqlite, 40, start_ns=start_ns, every_s=2 * DAY_NS // NS_PER_S)
    file = tmp_path / "traffic.mon"
    file.write_bytes(client.get(f"{SITE}/vehicles.mon").content)
    read = read_garage_file(file, MON)
    for vehicle, row in zip(read, rows, strict=True):
        elapsed_s = (row["entry_ns"] - rows[0]["entry_ns"]) / NS_PER_S
        assert vehicle.get_time() - read[0].get_time() == approx(elapsed_s, abs=0.002)
        assert vehicle.get_axle_weights() == approx(
            [9.81 * load_t for load_t in row["axle_loads_t"]], abs=0.01
        )
        assert vehicle.get_axle_spacings() == approx([*row["axle_spacings_m"], 0])
        assert vehicle.get_velocity() == approx(row["speed_kmh"] / 3.6, abs=0.14)
        assert (vehicle.get_direction(), vehicle.get_local_lane()) == (row["lane"], 1)

    lines = client.get(f"{SITE}/vehicles.mon", params={"calendar": "real"}).text.splitlines()
    assert {line[11:17] for line in lines} == {"102024", "112024", "122024", " 12025"}


def test_a_stalled_download_holds_no_connection(database, api):
    add_vehicles(database, 30)
    context = api.app.state.context
    pages = exports._pages(context, "bridge", exports.VehicleFilter())
    assert len(next(pages)) == 7
    wait_until(lambda: database.engine.pool.checkedout() == 0, timeout_s=20)
    assert sum(map(len, pages)) == 23
