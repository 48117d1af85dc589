"""The dashboard's files and the site report, as they are served."""

import html
import re

import numpy as np
from scipy import stats

from spanwise.amplification.codes import CAUTION
from spanwise.flags import Flag
from spanwise.store import schema
from spanwise.web.flag_words import FLAG_WORDS
from support import traffic
from support.analysed import add_analysed
from support.api import problem, serving
from support.stock import add_cutoffs, add_rows, register, vehicle_rows


def report(client, site="bridge", **query):
    """Its text, with ` | ` between cells."""
    answer = client.get(f"/sites/{site}/report", params=query)
    assert answer.status_code == 200, answer.text
    body = answer.text.partition("<body>")[2].partition("<script>")[0]
    return html.unescape(re.sub(r"<[^>]+>", "", re.sub(r"</t[dh]><t[dh]>|</dt><dd>", " | ", body)))


def test_every_flag_has_words():
    assert set(FLAG_WORDS) == set(Flag)


def test_files_are_compressed_and_kept_but_the_page_is_not(client):
    page = client.get("/")
    assert "no-cache" in page.headers["cache-control"]
    assert "script-src 'self';" in page.headers["content-security-policy"]
    folder = re.search(r"/assets/\w+", page.text)[0]
    plotly = client.get(f"{folder}/plotly.js")
    assert "immutable" in plotly.headers["cache-control"]
    assert int(plotly.headers["content-length"]) < 0.4 * len(plotly.content)
    unpacked = client.get(f"{folder}/plotly.js", headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in unpacked.headers and unpacked.content == plotly.content
    for path in ("/assets/older/main.js", f"{folder}/nothing.js", f"{folder}/..%2Fassets.py"):
        assert "reload" in problem(client.get(path), 404)


def test_the_report_gives_daf_95_the_codes_and_the_exclusions(database, tmp_path):
    register(database)
    add_cutoffs(database)
    rows = vehicle_rows(600)
    rows[-1]["software_version"] = "0.0.9"
    add_rows(database, schema.vehicles, rows)
    with serving(database, tmp_path) as client:
        text, one_lane = report(client), report(client, lane=2)

    gvw_t, daf = np.array([(row["gvw_t"], row["daf"]) for row in rows if row["selected"]]).T
    top = daf[gvw_t >= np.percentile(gvw_t, 95)]
    margin = stats.t.ppf(0.975, len(top) - 1) * stats.sem(top)
    assert f"DAF_95, two-pass | {top.mean():.3f} ± {margin:.3f}" in text
    assert f"DAF_95, model | {top.mean() - 0.02:.3f} ± {margin:.3f}" in text
    assert f"The measured value is {top.mean() + margin:.3f}" in text
    assert "AASHTO LRFD | truck or tandem | 1.33 | 1.33 | within | checked" in text
    assert "two lanes | 1.3 − 0.004 L, min. 1.10 | 1.24 | within | UNVERIFIED" in text
    assert CAUTION in text and "assessment below 1.15" in text and "DAF_95 is below 1.15" in text

    light = sum(row["gvw_t"] < 5 for row in rows)
    assert f"Left out: under 5 t | {light}\n" in text
    assert f"over 120 km/h | {600 - light - len(daf)}\n" in text
    assert f"signal well. | {sum(Flag.POOR_FIT in row['flags'] for row in rows)}\n" in text
    assert "| 0.1.0 | 599\n" in text and "| 0.0.9 | 1\n" in text
    assert "1 | 5.50 | settled" in text and "1 | 5.50 | settled" not in one_lane
    assert f"Weighed | {sum(row['lane'] == 2 for row in rows)}\n" in one_lane


def test_a_high_daf_is_above_the_codes_also_before_there_is_a_cut_off(sqlite, client):
    register(sqlite)
    lorry = next(row for row in vehicle_rows(9) if row["selected"])
    add_rows(sqlite, schema.vehicles, [lorry | {"daf": None, "daf_model": 1.3}])
    text = report(client)
    assert "DAF_95, two-pass | -" in text and "DAF_95, model | 1.300 (one lorry)" in text
    assert "fatigue | 1.15 | 1.15 | ABOVE" in text
    assert "rests on few lorries: 1." in text and "DAF_95 is below" not in text


def test_the_report_names_its_calibration_and_says_when_there_is_no_daf(sqlite, client):
    add_analysed(sqlite, 240)
    calibration = traffic.calibration()
    assert f"{calibration.id} | {len(calibration.runs)} runs of known lorries" in report(client, "north")
    text = report(client, "north", end="2020-01-01")
    assert "There is no DAF" in text and "design codes" not in text
    assert "no site" in problem(client.get("/sites/south/report"), 404)
    assert "swap them" in problem(client.get("/sites/north/report?start=2021-01-01&end=2020-01-01"), 422)
