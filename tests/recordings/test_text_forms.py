"""Each ordinary way of writing a table gives the samples of the clean one."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from spanwise.errors import InputError
from spanwise.recordings import decoding
from support.files import lines, read, samples, small_site, write

VALUES = samples()
HEAD, *BODY = lines(VALUES)
CLEAN = "\n".join([HEAD, *BODY]) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "big-endian UTF-16": CLEAN.encode("utf-16-be"),
    "Western code page": CLEAN.replace("s1", "s1 [µm/m]").replace("acc", "acc [m/s²]").encode("cp1252"),
    "Greek code page": CLEAN.replace("s1", "s1 (με)").encode("cp1253"),
    "Chinese code page": ("桥梁\n" + CLEAN.replace("s1", "s1（με）")).encode("gbk"),
    "epsilon lost to a code page": CLEAN.replace("s1", "s1 (µε)").encode("cp1252", "replace"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 4000,
    "DOS end mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned columns": ["".join(f"{cell:>14}" for cell in row.split(",")) for row in [HEAD, *BODY]],
    "spaces and units": CLEAN.replace("s1", "s1 [um/m]").replace(",", "  "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "space after separator": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "typographic minus": CLEAN.replace("-", "−"),
    "separator line": "sep=;\n" + EUROPEAN,
    "titles": "Load test, bridge 12\n2024-01-31,,,\nRate,100\nChannels,3,,\n\n" + CLEAN,
    "long preamble": "".join(f"Setting {n}: {n}\n" for n in range(200)) + CLEAN,
    "preamble of numbers": "".join(f"Gain{n},1,2,3\n" for n in range(30)) + CLEAN,
    "group names": ",Gauges,Gauges,Vibration\n" + CLEAN,
    "unit row": [HEAD, "s,µε,um/m,m/s^2", *BODY],
    "bracketed unit row": [HEAD, "[s],[µε],[-],[m/s²]", *BODY],
    "settings below the names": [HEAD, "Gauge factor,2.1,2.1,1", *BODY],
    "blank rows": ["", HEAD, "", *BODY[:9], "", "   ", ",,,", *BODY[9:], ",,,", ""],
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows only": [HEAD, *(row + ",," for row in BODY)],
    "unused last name": [HEAD + ",Comment", *BODY],
    "letter case and spaces": [" Time_S , S1,s2\xa0,ACC ", *BODY],
    "unit after an underscore": ["time_s,s1_ue,s2_microstrain,acc_m/s2", *BODY],
    "columns reversed": [",".join(row.split(",")[::-1]) for row in [HEAD, *BODY]],
    "text columns": [f"site,{HEAD},note", *(f'North,{row},"fine, dry"' for row in BODY)],
    "index column": [f",{HEAD}", *(f"{n},{row}" for n, row in enumerate(BODY))],
    "stray quotation mark": [
        f"{HEAD},note",
        *(row + (',"5 inch' if n == 40 else ",") for n, row in enumerate(BODY)),
    ],
    "header repeated": [HEAD, *BODY[:100], HEAD, *BODY[100:]],
    "no time column": [row.partition(",")[2] for row in [HEAD, *BODY]],
    "no time column, blank rows": [row.partition(",")[2] for row in [HEAD, *BODY[:50], ",,,", *BODY[50:]]],
    "unknown name for the time": [HEAD.replace("time_s", "Laufzeit"), *BODY],
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(tmp_path, form):
    values, recording = read(write(tmp_path / "a.csv", FORMS[form]))
    assert_array_equal(values, VALUES)
    assert (recording.rate_hz, recording.start_s, recording.notes) == (100, 0, [])


@given(form=st.sampled_from(sorted(FORMS)), block_bytes=st.integers(4000, 9000))
def test_block_size_makes_no_difference(tmp_path_factory, form, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", block_bytes)
        assert_array_equal(read(write(tmp_path_factory.mktemp("b") / "a.csv", FORMS[form]))[0], VALUES)


@pytest.mark.parametrize(
    ("encoding", "ids"), [("cp1251", ("Д1", "Д2", "У")), ("cp1250", ("Přední", "Zadní", "a"))]
)
def test_code_page_is_found_from_the_channel_ids(tmp_path, encoding, ids):
    text = "\n".join(lines(VALUES, names=["t", *ids])).encode(encoding)
    assert_array_equal(read(write(tmp_path / "a.csv", text), small_site(ids=ids))[0], VALUES)


@pytest.mark.parametrize("header", ["Time,1,2,3", "1,2,3"])
def test_channels_named_by_numbers(tmp_path, header):
    body = BODY if "Time" in header else [row.partition(",")[2] for row in BODY]
    assert_array_equal(read(write(tmp_path / "a.csv", [header, *body]), small_site(ids="123"))[0], VALUES)


@pytest.mark.parametrize(
    "cell", ["", "NAN", '"NAN"', "nan", "n/a", "#N/A", "#DIV/0!", "INF", "-9999", "9.9E37"]
)
@pytest.mark.parametrize("row", [0, 150])
def test_missing_value_is_nan(tmp_path, cell, row):
    body, expected = BODY.copy(), VALUES.copy()
    body[row], expected[row, 0] = body[row].replace(f"{VALUES[row, 0]:.3f}", cell), np.nan
    assert_array_equal(read(write(tmp_path / "a.csv", [HEAD, *body]))[0], expected)


@pytest.mark.parametrize("lost", range(2, len(BODY[-1])))
def test_cut_off_last_line_is_left_out(tmp_path, lost):
    values, recording = read(write(tmp_path / "a.csv", CLEAN[:-lost]))
    assert_array_equal(values, VALUES[:-1])
    assert "cut off" in recording.notes[0]


def test_cut_off_exponent_is_not_read_as_a_large_number(tmp_path):
    rows = [f"{n / 100},1,2,{'0.5' if n % 2 else '4.25E-05'}" for n in range(41)]
    assert len(read(write(tmp_path / "a.csv", "\n".join([HEAD, *rows])[:-4]))[0]) == 40


def test_short_row_is_missing_and_moves_nothing(tmp_path):
    values, recording = read(write(tmp_path / "a.csv", [HEAD, *BODY[:70], "0.70,3.5,9.8", *BODY[71:]]))
    assert np.isnan(values[70]).all()
    assert_array_equal(np.delete(values, 70, 0), np.delete(VALUES, 70, 0))
    assert "line 72" in recording.notes[0]


@pytest.mark.parametrize("footer", ["Total,1.5,2.5,3.5", "# stopped by the operator", "End of data"])
def test_footer_is_no_sample(tmp_path, footer):
    assert_array_equal(read(write(tmp_path / "a.csv", [HEAD, *BODY, footer]))[0], VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            [HEAD, *BODY[:5], "0.05,about 3,4,9.8", *BODY[6:]],
            "line 7, column 's1': 'about 3' is not a number",
        ),
        ([HEAD, *BODY[:50], BODY[50] + ",7", *BODY[51:]], "line 52 has 5 cells under 4"),
        ([HEAD, *(row.replace(".", ",") for row in BODY)], "4 names, but line 2 has 8 values"),
        ([HEAD], "no rows of samples"),
        (BODY, "no row of column names"),
        (b"", "empty"),
        (bytes(range(256)) * 20, "not text"),
        (["time_s,s1,S1,s2", *BODY], "columns 2 and 3 could both be channel 's1'"),
        (["time_s,a,b,c", *BODY], "no column is named after a channel"),
        (["time_s,s1,s22,acc", *BODY], r"no column for 's2' \(is it 's22'\?\).*--allow-missing"),
        (["time_s,s1 [mV/V],s2,acc", *BODY], "is in mV/V.*microstrain.*--microstrain-per-mv-v"),
        (["time_s,s1 [g],s2,acc", *BODY], "is in g.*--ignore-units"),
        ([HEAD, "s,kN,µε,g", *BODY], "unknown unit 'kN'"),
        (["time_s,s1 (strain),s2,acc", *BODY], "far too large.*--ignore-units"),
    ],
)
def test_refusal_names_file_place_and_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        read(write(tmp_path / "a.csv", content))


def test_thousands_or_decimals_is_asked_not_guessed(tmp_path):
    path = write(tmp_path / "a.csv", ["s1;s2", *["1,250;2,500"] * 9])
    site = small_site(ids=("s1", "s2"))
    with pytest.raises(InputError, match=r"'1,250' could be 1250 or 1\.25; give --decimal"):
        read(path, site)
    assert read(path, site, decimal="comma")[0][0].tolist() == [1.25, 2.5]
    assert read(path, site, decimal="point")[0][0].tolist() == [1250, 2500]


def test_units_are_converted_to_the_sites(tmp_path):
    path = write(tmp_path / "a.csv", ["time_s,s1 [mm/m],s2 (mV/V),acc [g]", *BODY])
    assert_allclose(read(path, microstrain_per_mv_v=2000)[0], VALUES * [1000, 2000, 9.80665])
    assert_array_equal(read(path, ignore_units=True)[0], VALUES)


def test_strain_taken_for_microstrain_is_noticed(tmp_path):
    rows = [f"{n / 100},{a * 1e-6},{b * 1e-6},{c}" for n, (a, b, c) in enumerate(VALUES)]
    assert "check the unit" in read(write(tmp_path / "a.csv", [HEAD, *rows]))[1].notes[0]


@pytest.mark.parametrize(("absent", "options"), [("acc", {}), ("s2", {"allow_missing": True})])
def test_absent_channel_is_missing_and_noted(tmp_path, absent, options):
    values, recording = read(write(tmp_path / "a.csv", [HEAD.replace(absent, "other"), *BODY]), **options)
    expected = VALUES.copy()
    expected[:, ["s1", "s2", "acc"].index(absent)] = np.nan
    assert_array_equal(values, expected)
    assert f"no column for '{absent}'" in recording.notes[0]
