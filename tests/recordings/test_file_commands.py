"""spanwise init, inspect and accuracy."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from spanwise.errors import InputError
from spanwise.recordings.options import AUTOMATIC
from spanwise.recordings.site_file import load_site
from spanwise.recordings.survey import Envelope
from spanwise.recordings.weighed import pair_up, read_results, read_static
from support.files import lines, read, samples, write
from support.programs import spanwise

VALUES = samples()


def test_draft_reads_its_own_recording(tmp_path):
    names = ["Time", 'Träger "A" [µε]', "s2", "top [g]"]
    path = write(tmp_path / "Brücke 7.csv", lines(VALUES, np.arange(300) / 512, names, "\t"))
    spanwise("init", path, "--span", 12.5, "--output", tmp_path / "site.toml")
    site = load_site(tmp_path / "site.toml")
    assert (site.id, site.spans_m, site.sample_rate_hz) == ("brucke-7", (12.5,), 512)
    assert [(c.id, c.kind, c.unit) for c in site.channels] == [
        ('Träger "A"', "strain", "microstrain"),
        ("s2", "strain", "microstrain"),
        ("top", "acceleration", "g"),
    ]
    assert_array_equal(read(path, site)[0], VALUES)
    assert "left as it is" in spanwise("init", path, "--output", tmp_path / "site.toml", status=2).stderr


def test_draft_without_a_span_cannot_be_used_unread(tmp_path):
    draft = spanwise("init", write(tmp_path / "a.csv", lines(VALUES))).stdout
    with pytest.raises(InputError, match="spans_m"):
        load_site(write(tmp_path / "site.toml", draft))


def test_inspect_reports_and_plots(tmp_path):
    kept = np.r_[0:100, 150:300]
    path = write(
        tmp_path / "a.csv", lines(VALUES[kept], 2 + kept / 100, ["t", "<b>s1</b> [um/m]", "s2", "acc"], ";")
    )
    done = spanwise("inspect", path, "--json", "--plot", tmp_path / "a.html")
    found = json.loads(done.stdout)
    assert (found["rate_hz"], found["start_s"], found["samples"]) == (100, 2, 300)
    first = found["channels"][0]
    assert (first["unit"], first["missing"], first["maximum"]) == ("um/m", 50, VALUES[kept, 0].max())
    assert first["mean"] == pytest.approx(VALUES[kept, 0].mean())
    assert "lasts 0.5 s, from 3.000 s" in done.stderr
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;s1" in page and "<b>s1" not in page
    assert "semicolons" in spanwise("inspect", path).stdout


@given(st.lists(st.integers(1, 9000), min_size=1, max_size=5))
def test_envelope_keeps_every_peak_in_its_bin(sizes):
    values, envelope = samples(sum(sizes)), Envelope(3)
    for chunk in np.split(values, np.cumsum(sizes)[:-1]):
        envelope.add(chunk)
    starts = np.arange(0, len(values), envelope.rows_per_bin)
    assert len(starts) <= 2000
    assert_array_equal(envelope.highs, np.maximum.reduceat(values, starts))
    assert_array_equal(envelope.lows, np.minimum.reduceat(values, starts))


def results(path, *vehicles):
    keys = ("source", "entry_s", "lane", "axle_loads_t")
    rows = [dict(zip(keys, v, strict=True), speed_kmh=81, axle_spacings_m=[4.0]) for v in vehicles]
    return write(path, json.dumps({"site": "a", "vehicles": rows}).encode("utf-16"))


def test_accuracy_grades_the_lorry_of_each_run(tmp_path):
    factors = [1.02, 1.04] * 5
    lorries = [(f"{n}.csv", 5.0, 1, [6 * factor, 10 * factor]) for n, factor in enumerate(factors)]
    weighed = results(tmp_path / "out.json", ("0.csv", 1.0, 1, [1, 1]), *lorries)
    rows = [f"runs/{n}.csv,80,6000 10000,4.0" for n in range(11)]
    static = write(tmp_path / "check.csv", ["file,speed_kmh,axle_loads_kg,axle_spacings_m", *rows])
    verdict = json.loads(spanwise("accuracy", weighed, static, "--json", "--check-speed").stdout)
    assert (verdict["plan"], verdict["accuracy_class"], verdict["vehicles"]) == ("r2", "B+(7)", 10)
    assert verdict["missed"] == [{"file": "runs/10.csv", "entry_s": None}]
    assert verdict["criteria"][0]["mean_pct"] == pytest.approx(3)
    assert "speed_kmh" in [check["item"] for check in verdict["astm"][0]["checks"]]
    assert "COST 323 class B+(7)" in spanwise("accuracy", weighed, static).stdout


def test_traffic_is_paired_by_time_and_lane_never_by_weight(tmp_path):
    weighed = results(
        tmp_path / "out.json", ("t", 10.1, 1, [9, 9]), ("t", 10.0, 2, [5, 5]), ("t", 10.8, 1, [5, 5])
    )
    path = write(tmp_path / "static.csv", ["entry_s,lane,gvw_t", "10.0,1,10", "30.0,1,20"])
    pairing = pair_up(path, read_static(path, AUTOMATIC), read_results(weighed), 1.0)
    assert [(row.line, vehicle.entry_s) for row, vehicle in pairing.pairs] == [(2, 10.1)]
    assert [row.line for row in pairing.missed] == [3]


def test_two_lorries_in_one_file_need_their_times(tmp_path):
    path = write(tmp_path / "static.csv", ["file,gvw_t", "t,10", "t,20"])
    with pytest.raises(InputError, match=r"lines 2 and 3.*entry_s"):
        pair_up(path, read_static(path, AUTOMATIC), [], 1.0)
    with pytest.raises(InputError, match="analyze --json"):
        read_results(path)
