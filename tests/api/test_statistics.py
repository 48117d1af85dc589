import json
import re
from collections import Counter
from dataclasses import asdict
from statistics import fmean, stdev

import pytest
from pytest import approx

from spanwise.amplification.statistics import daf_curve
from spanwise.store import schema
from spanwise.store.columns import from_ns
from support.api import get, problem
from support.programs import ROOT
from support.stock import (
    DAY_NS,
    HOUR_NS,
    START_NS,
    add_cutoffs,
    add_rows,
    add_vehicles,
    vehicle_rows,
    window_row,
)

SITE = "/api/v1/sites/bridge"
FROM_NS, TO_NS = START_NS + 5 * HOUR_NS + 1000, START_NS + 2 * DAY_NS + HOUR_NS
SCOPE = {"start": from_ns(FROM_NS).isoformat(), "end": from_ns(TO_NS).isoformat(), "lane": 1}


@pytest.fixture
def rows(sqlite):
    """The vehicles within SCOPE, of twice as many."""
    add_cutoffs(sqlite)
    return [
        row for row in add_vehicles(sqlite, 500) if FROM_NS <= row["entry_ns"] < TO_NS and row["lane"] == 1
    ]


@pytest.fixture
def lorries(rows):
    return [row for row in rows if row["selected"]]


def column(rows, name):
    return [row[name] for row in rows]


def counts(bins):
    return {each["low"]: each["count"] for each in bins}


def test_daf_p_is_that_of_the_selected_lorries_in_scope(client, rows, lorries):
    report = get(client, f"{SITE}/daf", **SCOPE)
    assert report["vehicles"] == len(rows) > len(lorries)
    assert report["cutoff_hz"] == {"1": 5.5} and report["warnings"] == []
    for method in ("daf", "daf_model"):
        curve = daf_curve(column(lorries, "gvw_t"), column(lorries, method))
        assert report[f"{method}_p"] == [approx(asdict(point)) for point in curve.points]
        assert report[f"{method}_100"] == approx(curve.daf_100)
    highest = sorted(lorries, key=lambda row: -row["daf"])[:10]
    assert column(report["summary"]["highest"], "id") == column(highest, "id")
    assert report["summary"]["highest"][0]["gvw_dynamic_t"] == approx(highest[0]["gvw_t"] * highest[0]["daf"])


def test_daf_says_when_it_is_not_final(sqlite, client):
    add_cutoffs(sqlite, state="provisional", recompute_from_id=1)
    lorries = [row for row in vehicle_rows(40) if row["selected"]]
    lorries[0] |= {"daf": None}
    lorries[1] |= {"calibration_id": "c0"}
    add_rows(sqlite, schema.vehicles, lorries)
    report = get(client, f"{SITE}/daf")
    assert report["cutoffs"]["1"] == {
        "state": "provisional",
        "cutoff_hz": 5.5,
        "lorries": 128,
        "recomputing": True,
    }
    assert report["daf_p"][0]["count"] == report["daf_model_p"][0]["count"] - 1 == len(lorries) - 1
    for words in ("may change", "ask again", "1 selected lorries have no daf", "mixes calibrations"):
        assert any(words in warning for warning in report["warnings"])


def test_a_site_without_vehicles_has_empty_answers(api):
    report = get(api, f"{SITE}/daf")
    assert (report["cutoff_hz"], report["daf_p"], report["summary"]["mean"]) == ({}, [], None)
    assert get(api, f"{SITE}/cutoffs")["lanes"]["2"]["state"] == "learning"
    assert get(api, f"{SITE}/daf/by-weight")["classes"] == []
    assert get(api, f"{SITE}/daf/codes")["codes"][0]["margin"] is None
    assert get(api, f"{SITE}/traffic")["max_gvw_t"] is None
    assert get(api, f"{SITE}/spectra")["tandem"] == []
    assert get(api, f"{SITE}/series/traffic") == get(api, f"{SITE}/series/structure") == []
    assert get(api, f"{SITE}/coverage")["covered_pct"] is None
    assert get(api, f"{SITE}/fatigue")["gauges"] == []
    assert get(api, SITE)["health"] == "no_data"


def test_daf_by_weight_keeps_the_extremes_of_a_thinned_scatter(client, lorries):
    answer = get(client, f"{SITE}/daf/by-weight", bin_t=10, points=40, method="daf_model", **SCOPE)
    own = [row["daf_model"] for row in lorries if 30 <= row["gvw_t"] < 40]
    expected = {
        "low_t": 30,
        "high_t": 40,
        "count": len(own),
        "mean": fmean(own),
        "sd": stdev(own),
        "max": max(own),
    }
    assert approx(expected) in answer["classes"]
    assert sum(column(answer["classes"], "count")) == len(lorries) > 40 >= len(answer["points"]) > 30
    for name in ("gvw_t", "daf_model"):
        assert max(lorries, key=lambda row: row[name])["id"] in column(answer["points"], "id")


def test_codes_stand_beside_the_heaviest_lorries_daf(client, lorries):
    answer = get(client, f"{SITE}/daf/codes", **SCOPE)
    daf_95 = daf_curve(column(lorries, "gvw_t"), column(lorries, "daf")).points[-1].daf
    lrfd = next(code for code in answer["codes"] if code["case"] == "truck or tandem")
    assert (lrfd["daf"], lrfd["verified"], answer["span_m"]) == (1.33, True, 15)
    assert (lrfd["margin"], lrfd["model_margin"]) == approx((1.33 - daf_95, 1.35 - daf_95))


def test_cutoff_histogram_and_convergence(client, lorries):
    lane = get(client, f"{SITE}/cutoffs", bin_hz=0.5, **SCOPE)["lanes"]["1"]
    own_hz = column(lorries, "own_cutoff_hz")
    assert counts(lane["histogram"]) == Counter(hz // 0.5 * 0.5 for hz in own_hz)
    assert (lane["state"], lane["mean_hz"], lane["sd_hz"]) == approx(
        ("settled", fmean(own_hz), stdev(own_hz))
    )
    after = {step["count"]: step["cutoff_hz"] for step in lane["convergence"]}
    assert (after[8], after[len(own_hz)]) == approx((fmean(own_hz[:8]), fmean(own_hz)))


def test_traffic_counts(client, rows):
    traffic = get(client, f"{SITE}/traffic", **SCOPE)
    weights_t = column(rows, "gvw_t")
    assert traffic["lorries"] == sum(t >= 5 for t in weights_t) < traffic["vehicles"] == len(rows)
    assert traffic["overloaded"] == sum(t > 40 for t in weights_t)
    assert traffic["certainly_overloaded"] == sum(t > 42 for t in weights_t)
    assert traffic["total_t"] == approx(sum(weights_t))
    assert traffic["by_fhwa_class"] == Counter(str(row["fhwa_class"]) for row in rows)
    assert traffic["by_flag"] == Counter(flag for row in rows for flag in row["flags"])


def test_spectra_sum_each_group(client, lorries):
    spectra = get(client, f"{SITE}/spectra", bin_t=2, **SCOPE)
    expected = {name: Counter() for name in ("single", "tandem", "tridem", "larger_group")}
    for row in lorries:
        loads_t = iter(row["axle_loads_t"])
        for size in row["axle_groups"]:
            list(expected.values())[size - 1][sum(next(loads_t) for _ in range(size)) // 2 * 2] += 1
    for name, histogram in expected.items():
        assert counts(spectra[name]) == histogram != {}
    assert counts(spectra["axle"]) == Counter(t // 2 * 2 for row in lorries for t in row["axle_loads_t"])


def test_traffic_series_is_flat_and_ends_with_the_period(client, rows, lorries):
    points = get(client, f"{SITE}/series/traffic", step_s=86_400, **SCOPE)
    assert column(points, "time") == [
        "2024-03-15T05:00:00.000001Z",
        "2024-03-16T00:00:00Z",
        "2024-03-17T00:00:00Z",
    ]
    assert sum(column(points, "vehicles")) == len(rows)
    second_day = [row["daf"] for row in lorries if (row["entry_ns"] - START_NS) // DAY_NS == 1]
    assert (points[1]["mean_daf"], points[1]["max_daf"]) == approx((fmean(second_day), max(second_day)))
    assert not any(isinstance(value, dict | list) for value in points[0].values())
    assert sum(column(get(client, f"{SITE}/series/traffic"), "vehicles")) == 500

    [quiet] = get(client, f"{SITE}/series/traffic", start="2020-01-01", end="2020-01-02", step_s=86_400)
    assert (quiet["vehicles"], quiet["covered_pct"], quiet["mean_daf"]) == (0, 0, None)


def test_series_have_limits(client):
    for name in ("traffic", "structure"):
        path = f"{SITE}/series/{name}?start=2020-01-01"
        assert "10000 points" in problem(client.get(f"{path}&end=2021-01-01&step_s=60"), 422)
        assert "3660 days" in problem(client.get(f"{path}&end=2040-01-01"), 422)


def test_the_grafana_example_asks_for_what_is_served(sqlite, client, rows):
    add_rows(sqlite, schema.structure_windows, [window_row(START_NS)])
    values = {"site": "bridge", "step_s": "3600"}
    values |= {"__from:date:iso": "2024-03-15T00:00:00.000Z", "__to:date:iso": "2024-03-16T00:00:00.000Z"}
    panels = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())["panels"]
    assert panels
    for panel in panels:
        [target] = panel["targets"]
        points = client.get(re.sub(r"\${(.*?)}", lambda name: values[name[1]], target["url"])).json()
        assert len(points) == 24
        assert all(points[0][each["selector"]] is not None for each in target["columns"])
