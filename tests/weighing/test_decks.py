"""Plates with real detectors and a real mix of vehicles, solved by a program that is not ours."""

import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import spanwise
from spanwise.offline.analysis import read_events
from spanwise.pipeline.analyser import Analyser
from spanwise.recordings.options import AUTOMATIC


@cache
def calibrated(folder):
    return spanwise.calibrate(spanwise.load_site(folder / "site.toml"), folder / "runs.csv")


def weighed(data, name, dead=None):
    """Each true lorry with the vehicle found for it, and how many were wrong without a flag."""
    folder = data / "decks" / name
    site = spanwise.load_site(folder / "site.toml")
    made = calibrated(data / "decks" / name.split("-")[0]).model_copy(update={"site_id": site.id})
    analyser, alive = Analyser(site, made), np.array([channel.id != dead for channel in site.channels])
    events = read_events(site, folder / "traffic.csv.gz", AUTOMATIC, lambda _: None, [])
    found = [v for _, e in events for v in analyser.analyse(replace(e, values=e.values * alive)).vehicles]
    truth = [SimpleNamespace(**true) for true in json.loads((folder / "truth.json").read_text())["vehicles"]]
    pairs, left = [], list(found)
    for true in sorted(truth, key=lambda true: -true.gvw_t):
        near = [v for v in left if v.lane == true.lane and abs(v.entry_s - true.entry_s) < true.entry_slack_s]
        if near:
            pairs.append((true, min(near, key=lambda v: abs(v.entry_s - true.entry_s))))
            left.remove(pairs[-1][1])
    wrong = [v for true, v in pairs if abs(v.gvw_t - true.gvw_t) > max(0.1 * true.gvw_t, v.gvw_uncertainty_t)]
    lorries = [(true, v) for true, v in pairs if true.gvw_t >= 5]
    return SimpleNamespace(
        lorries=lorries,
        found=len(lorries) / sum(true.gvw_t >= 5 for true in truth),
        confidently_wrong=sum(v.gvw_t >= 5 and not v.flags for v in wrong + left),
        tonnage=sum(v.gvw_t for v in found if v.gvw_t >= 3.5) / sum(t.gvw_t for t in truth if t.gvw_t >= 3.5),
        met={c.criterion: c.delta_min_pct for c in spanwise.grade(lorries, "R2").criteria},
    )


@pytest.mark.parametrize(
    ("name", "tolerances", "axles_right"),
    [("frame", (8, 10, 11), 0.98), ("tbeam", (4, 7, 10), 0.98), ("twin", (5, 7, 11), 0.95)],
)
def test_flowing_traffic(data, name, tolerances, axles_right):
    result = weighed(data, name)
    lorries = result.lorries
    assert result.found >= 0.99 and result.confidently_wrong <= 1
    assert np.all(np.array([result.met[c] for c in ("gross", "group", "single")]) <= tolerances), result.met
    assert np.mean([len(v.axle_loads_t) == len(true.axle_loads_t) for true, v in lorries]) >= axles_right
    assert np.mean([bool(v.flags) for _, v in lorries]) <= 0.12
    assert 0.9 <= np.mean([abs(v.gvw_t - true.gvw_t) <= v.gvw_uncertainty_t for true, v in lorries]) <= 0.99


def test_stop_and_go(data):
    result = weighed(data, "tbeam-queue")
    assert result.found >= 0.9 and result.confidently_wrong <= 1
    assert result.tonnage == pytest.approx(1, abs=0.03)


def test_a_dead_detector(data):
    result = weighed(data, "tbeam", dead="d1a")
    assert result.found >= 0.95 and result.met["gross"] <= 10 and result.confidently_wrong <= 1
