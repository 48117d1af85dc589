"""Made-up rows, written straight into the tables, for testing and timing the reads."""

from datetime import UTC, datetime

import numpy as np
from sqlalchemy import insert

from spanwise.flags import Flag
from spanwise.simulation.examples import example_site
from spanwise.store import schema
from spanwise.store.columns import NS_PER_S, to_ns
from spanwise.store.sites import add_site

START_NS = to_ns(datetime(2024, 3, 15, tzinfo=UTC))
HOUR_NS = 3600 * NS_PER_S
DAY_NS = 24 * HOUR_NS

# Spacings, groups, COST 323 class and FHWA class.
_LAYOUTS = (
    ([2.7], [1, 1], 1, 2),
    ([4.5], [1, 1], 2, 5),
    ([4.2, 1.35], [1, 2], 3, 6),
    ([3.6, 5.8, 1.31, 1.31], [1, 1, 3], 5, 9),
    ([3.6, 5.8, 1.31, 1.31], [1, 1, 3], 5, 9),
    ([3.2, 1.4, 7.0, 1.4, 1.4, 1.4], [1, 2, 4], 8, 13),
)


def register(database, site_id="bridge"):
    """Lane 1 runs forward and lane 2 backward."""
    site = example_site("detectors", site_id=site_id)
    with database.write() as connection:
        add_site(connection, site)
    return site


def vehicle_rows(count, *, site_id="bridge", start_ns=START_NS, every_s=600, seed=0):
    rng = np.random.default_rng(seed)
    times_ns = start_ns + np.sort(rng.integers(0, count * every_s * 10**6, count)) * 1000
    return [_vehicle_row(rng, site_id, entry_ns) for entry_ns in times_ns.tolist()]


def _vehicle_row(rng, site_id, entry_ns):
    spacings_m, groups, cost323, fhwa = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    loads_t = (rng.uniform(3, 11, len(spacings_m) + 1) * (0.15 if cost323 == 1 else 1)).tolist()
    gvw_t = sum(loads_t)
    is_lorry = gvw_t >= 5
    flags = [flag for flag in (Flag.POOR_FIT, Flag.AXLES_UNCERTAIN) if rng.random() < 0.04]
    daf = 1 + rng.exponential(1.5 / (gvw_t + 5))
    overload = {"rule": "gross", "axles": [], "load_t": gvw_t, "limit_t": 40.0, "certain": gvw_t > 42}
    return {
        "site_id": site_id,
        "event_id": 0,
        "entry_ns": entry_ns,
        "exit_ns": entry_ns + NS_PER_S,
        "lane": 1 if rng.random() < 0.7 else 2,
        "speed_kmh": rng.uniform(50, 100),
        "axle_loads_t": loads_t,
        "axle_spacings_m": spacings_m,
        "axle_groups": groups,
        "axle_count": len(loads_t),
        "cost323_class": cost323,
        "fhwa_class": fhwa,
        "gvw_t": gvw_t,
        "gvw_uncertainty_t": gvw_t * 0.04,
        "condition_number": rng.uniform(2, 90),
        "residual_pct": rng.uniform(1, 9),
        "own_cutoff_hz": rng.normal(5.5, 0.5) if is_lorry else None,
        "cutoff_hz": 5.5 if is_lorry else None,
        "daf": daf if is_lorry else None,
        "daf_model": daf - 0.02 if is_lorry else None,
        "selected": is_lorry and not flags,
        "overloaded": gvw_t > 40,
        "overloads": [overload] if gvw_t > 40 else [],
        "shares_bridge": False,
        "astride": False,
        "flags": flags,
        "calibration_id": "c1",
        "software_version": "0.1.0",
        "trace_id": None,
        "job_id": None,
    }


def add_rows(database, table, rows):
    """Returns the rows with their new ids, if the table has such."""
    statement = insert(table)
    is_numbered = "id" in table.c and "id" not in rows[0]
    with database.write() as connection:
        if not is_numbered:
            connection.execute(statement, rows)
            return rows
        ids = connection.scalars(statement.returning(table.c.id, sort_by_parameter_order=True), rows).all()
    return [row | {"id": row_id} for row, row_id in zip(rows, ids, strict=True)]


def add_vehicles(database, count, **options):
    return add_rows(database, schema.vehicles, vehicle_rows(count, **options))


def add_cutoffs(database, site_id="bridge", **changes):
    row = {"site_id": site_id, "calibration_id": "c1", "count": 128, "first_vehicle_id": 1, "sum_hz": 704.0}
    row |= {"sum_squares_hz2": 3904.0, "cutoff_hz": 5.5, "state": "settled", **changes}
    add_rows(database, schema.cutoffs, [row | {"lane": lane} for lane in (1, 2)])


def window_row(start_ns, site_id="bridge", **changes):
    """Ten minutes in which gauge `g` closed three small cycles and a large one."""
    cycles = {"channel": "g", "ranges_microstrain": [10.0, 200.0], "counts": [3.0, 1.0], "damage": 1e-8}
    return {
        "site_id": site_id,
        "start_ns": start_ns,
        "end_ns": start_ns + 600 * NS_PER_S,
        "coverage": 1.0,
        "frequency_hz": 6.0,
        "damping_ratio": 0.02,
        "rms_m_s2": 0.01,
        "peak_m_s2": 0.2,
        "temperature_c": None,
        "damage": 1e-8,
        "software_version": "0.1.0",
        "modes": [{"frequency_hz": 6.0, "damping_ratio": 0.02, "decays": 5}],
        "vibration": [],
        "cycles": [cycles],
    } | changes


def alert_row(site_id="bridge", **changes):
    row = {"site_id": site_id, "kind": "overload", "subject": "", "message": "heavy", "details": {}}
    return row | {"raised_ns": START_NS} | changes
