import operator

import numpy as np
from sqlalchemy import delete, update

from spanwise.store import schema
from spanwise.store.columns import from_ns
from spanwise.store.queries.digest import BUCKET_NS
from spanwise.store.queries.filters import Scope
from spanwise.store.queries.ledger import Ledger
from spanwise.store.queries.packer import Packer
from spanwise.store.queries.selection import select_vehicles
from support.api import every_item, get, problem
from support.stock import DAY_NS, START_NS, add_rows, add_vehicles, register, vehicle_rows

VEHICLES = "/api/v1/sites/bridge/vehicles"
MIDDLE_NS = START_NS + 11 * DAY_NS + 12_345_000

CONDITIONS = [
    ({"lane": 2}, lambda row: row["lane"] == 2),
    ({"cost323_class": 5}, lambda row: row["cost323_class"] == 5),
    ({"fhwa_class": 9}, lambda row: row["fhwa_class"] == 9),
    ({"axles": 2}, lambda row: len(row["axle_loads_t"]) == 2),
    ({"min_gvw_t": 20.5}, lambda row: row["gvw_t"] >= 20.5),
    ({"max_gvw_t": 38}, lambda row: row["gvw_t"] <= 38),
    ({"min_daf": 1.03}, lambda row: row["daf"] is not None and row["daf"] >= 1.03),
    ({"max_daf": 1.1}, lambda row: row["daf"] is not None and row["daf"] <= 1.1),
    ({"flag": ["poor_fit", "implausible"]}, lambda row: "poor_fit" in row["flags"]),
    ({"flagged": False}, lambda row: not row["flags"]),
    ({"selected": False}, lambda row: not row["selected"]),
    ({"overloaded": True}, lambda row: row["gvw_t"] > 40),
    ({"start": from_ns(MIDDLE_NS).isoformat()}, lambda row: row["entry_ns"] >= MIDDLE_NS),
    ({"end": from_ns(MIDDLE_NS + DAY_NS).isoformat()}, lambda row: row["entry_ns"] < MIDDLE_NS + DAY_NS),
]


def in_order(rows):
    return [row["id"] for row in sorted(rows, key=operator.itemgetter("entry_ns", "id"))]


def ids(client, **query):
    return [item["id"] for item in every_item(client, VEHICLES, **query)]


def test_any_mix_of_filters_gives_what_a_plain_scan_gives(database, api):
    register(database, "other")
    add_vehicles(database, 20, site_id="other")
    rows = add_vehicles(database, 200, every_s=9000)
    Packer(database, api.app.state.context.ledger).catch_up()
    # Late arrivals, some at the same instant, leave unpacked buckets among the packed ones.
    late = vehicle_rows(30, every_s=50_000, seed=1)
    rows += add_rows(database, schema.vehicles, late + [row | {"entry_ns": MIDDLE_NS} for row in late])
    rng = np.random.default_rng(0)
    mixes = [[], *([condition] for condition in CONDITIONS)]
    mixes += [[CONDITIONS[i] for i in rng.choice(len(CONDITIONS), 3, replace=False)] for _ in range(8)]
    for number, mix in enumerate(mixes):
        query = {name: value for parameters, _ in mix for name, value in parameters.items()}
        expected = in_order(row for row in rows if all(holds(row) for _, holds in mix))
        assert expected or len(mix) > 1
        order, step = ("newest", -1) if number % 2 else ("oldest", 1)
        assert ids(api, limit=len(expected) // 4 + 1, order=order, **query) == expected[::step], query


def test_paging_is_stable_through_ties_and_new_arrivals(database, api):
    tied = [row | {"entry_ns": MIDDLE_NS} for row in vehicle_rows(9)]
    expected = in_order(add_rows(database, schema.vehicles, tied))
    for query in ({}, {"min_gvw_t": 0}):
        for order, away_ns, step in (("oldest", START_NS, 1), ("newest", MIDDLE_NS + DAY_NS, -1)):
            page = get(api, VEHICLES, limit=4, order=order, **query)
            [arrival] = add_vehicles(database, 1, start_ns=away_ns)
            second = get(api, VEHICLES, limit=5, order=order, cursor=page["next"], **query)
            assert [item["id"] for item in page["items"] + second["items"]] == expected[::step]
            assert second["next"] is None
            with database.write() as connection:
                connection.execute(delete(schema.vehicles).filter_by(id=arrival["id"]))


def test_a_vehicle_has_the_contracts_fields(sqlite, client):
    [row] = add_rows(sqlite, schema.vehicles, [vehicle_rows(1)[0] | {"entry_ns": START_NS + 1_250_000_000}])
    page = get(client, VEHICLES, limit=1000, cursor="")
    [item] = page["items"]
    assert page["next"] is None and item["entry_time"] == "2024-03-15T00:00:01.250000Z"
    for name in (
        "id",
        "lane",
        "speed_kmh",
        "axle_loads_t",
        "axle_spacings_m",
        "gvw_t",
        "daf",
        "daf_model",
        "flags",
    ):
        assert item[name] == row[name]
    assert get(client, f"{VEHICLES}/{row['id']}") == item | {"traces": None}
    assert ids(client, start="2024-03-15T01:00:01.25+01:00") == ids(client, start="2024-03-15") == [row["id"]]
    assert ids(client, end=item["entry_time"]) == []
    register(sqlite, "other")
    problem(client.get(f"/api/v1/sites/other/vehicles/{row['id']}"), 404)


def test_bad_requests_name_the_parameter(client):
    for query, words in (
        ("limit=1001", "query.limit"),
        ("lanes=1", "query.lanes: unknown name"),
        ("lane=1&lane=2", "query.lane: given more than once"),
        ("cursor=9999999999999999999_1", "query.cursor"),
        ("min_daf=nan", "query.min_daf"),
        ("flag=poorfit", "poor_fit"),
        ("start=2025-01-02&end=2025-01-01", "swap"),
        ("min_gvw_t=40&max_gvw_t=4", "swap"),
        ("start=9999-01-01", "1970 to 2200"),
        ("start=20250601", "query.start: a bare number"),
        ("end=2025", "query.end: a bare number"),
        ("end=2025.06", "query.end: a bare number"),
    ):
        assert words in problem(client.get(f"{VEHICLES}?{query}"), 422)
    assert "no site 'brigde'" in problem(client.get("/api/v1/sites/brigde/vehicles"), 404)
    problem(client.delete(VEHICLES), 405)


def test_digests_follow_every_change_to_a_vehicle(database):
    register(database)
    rows = add_vehicles(database, 100)
    ledger = Ledger()
    packer = Packer(database, ledger)
    vehicles, first, last = schema.vehicles, rows[0]["id"], rows[-1]["id"]
    for change in (
        update(vehicles).filter_by(id=first).values(gvw_t=99.0),
        update(vehicles).filter_by(id=first).values(entry_ns=START_NS + 100 * BUCKET_NS),
        delete(vehicles).filter_by(id=last),
        delete(vehicles).where(vehicles.c.entry_ns < START_NS + BUCKET_NS),
        update(schema.vehicle_digests).values(packed=b"from another release", revision=1000),
    ):
        packer.catch_up()
        with database.write() as connection:
            connection.execute(change)
        for _ in ("stale", "packed again"):
            with database.read() as connection:
                chosen = select_vehicles(connection, ledger, "bridge", Scope())
                stored = {(row.id, row.entry_ns, row.gvw_t) for row in connection.execute(vehicles.select())}
            assert sorted(zip(chosen["id"], chosen["entry_ns"], chosen["gvw_t"], strict=True)) == sorted(
                stored
            )
            packer.catch_up()
        with database.read() as connection:
            packs = [row.packed for row in connection.execute(schema.vehicle_digests.select())]
        assert None not in packs and b"from another release" not in packs


def test_a_full_ledger_forgets_and_still_answers(sqlite):
    rows = add_vehicles(sqlite, 300, every_s=20_000)
    ledger = Ledger(capacity_bytes=5000)
    Packer(sqlite, ledger).catch_up()
    with sqlite.read() as connection:
        assert sorted(select_vehicles(connection, ledger, "bridge", Scope())["id"]) == sorted(in_order(rows))
    assert sum(digest.size_bytes for _, digest in ledger._held.values()) <= 5000
