"""Archives, workbooks and loggers' own formats, and the limits on them."""

import csv
import gzip
import io
import tracemalloc
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from spanwise.errors import InputError
from spanwise.recordings import decoding, tdms
from spanwise.recordings.options import AUTOMATIC, ReadOptions
from spanwise.recordings.reader import Recording, open_recording
from support.files import NAMES, lines, read, samples, small_site, write

VALUES = samples()
CLEAN = "\n".join([*lines(VALUES), ""]).encode()
START = datetime(2024, 1, 31, 12, 0, 0, tzinfo=UTC)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def waveforms(values, start=START, group="Bridge", step_s=0.01, names=("s1", "s2", "acc")):
    timing = {"wf_increment": step_s, "wf_start_time": np.datetime64(start.replace(tzinfo=None))}
    return [
        ChannelObject(group, name, column.copy(), timing)
        for name, column in zip(names, values.T, strict=True)
    ]


def tdms_file(*segments):
    buffer = io.BytesIO()
    with TdmsWriter(buffer) as writer:
        for segment in segments:
            writer.write_segment(segment)
    return buffer.getvalue()


ROWS = [NAMES, *([n / 100, *row] for n, row in enumerate(VALUES.tolist()))]
MOMENTS = [START.replace(tzinfo=None) + timedelta(seconds=row[0]) for row in ROWS[1:]]
DATED = [[moment, *row[1:]] for moment, row in zip(MOMENTS, ROWS[1:], strict=True)]
FORMS = {
    "gzip": gzip.compress(CLEAN),
    "gzip in two members": gzip.compress(CLEAN[:999]) + gzip.compress(CLEAN[999:]),
    "zip with paperwork": zipped(**{"README.txt": "x", "__MACOSX/._a.csv": "x", "../day/a.csv": CLEAN}),
    "gzip in zip": zipped(a=gzip.compress(CLEAN)),
    "xlsx": workbook(Notes=[["Measured in rain"]], Data=[["Bridge 12"], [], *ROWS]),
    "xlsx with timestamps": workbook(Data=[["Time", *NAMES[1:]], *DATED]),
    "xlsx with date and time": workbook(
        Data=[["Date", "Time", *NAMES[1:]], *([r[0].date(), r[0].time(), *r[1:]] for r in DATED)]
    ),
    "xlsx of text": workbook(Data=[[str(cell).replace(".", ",") for cell in row] for row in ROWS]),
    "xlsx in zip": zipped(a=workbook(Data=ROWS)),
    "TDMS": tdms_file(waveforms(VALUES[:130]), waveforms(VALUES[130:])),
    "TDMS in gzip": gzip.compress(tdms_file(waveforms(VALUES))),
    "TDMS with timestamps": tdms_file(
        [ChannelObject("g", "When", np.array(MOMENTS, "datetime64[us]"))]
        + [ChannelObject("g", name, column.copy()) for name, column in zip(NAMES[1:], VALUES.T, strict=True)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_container_reads_as_the_clean_file_whatever_its_name(tmp_path, monkeypatch, form):
    monkeypatch.setattr(tdms, "_BLOCK_VALUES", 300)
    values, recording = read(write(tmp_path / "a.dat", FORMS[form]))
    assert_array_equal(values, VALUES)
    assert (recording.rate_hz, recording.notes, recording.fraction_read) == (100, [], 1)


@pytest.mark.parametrize(
    "content",
    [
        zipped(One="\n".join(lines(-VALUES)), Two=CLEAN),
        workbook(One=ROWS[:50], Two=ROWS),
        tdms_file(waveforms(-VALUES, group="One") + waveforms(VALUES, group="Two")),
    ],
    ids=["zip", "xlsx", "TDMS"],
)
def test_several_parts_need_a_choice(tmp_path, content):
    path = write(tmp_path / "a", content)
    with pytest.raises(InputError, match=r"'One', 'Two'.*--part"):
        read(path)
    assert_array_equal(read(path, part="two")[0], VALUES)


def test_tdms_channel_at_a_lower_rate_is_interpolated(tmp_path):
    slow = waveforms(np.arange(4.0)[:, None], group="Slow", step_s=1.0, names=["acc"])
    values, recording = read(
        write(tmp_path / "a", tdms_file(waveforms(VALUES[:, :2], names=["s1", "s2"]) + slow))
    )
    assert_allclose(values, np.column_stack([VALUES[:, :2], np.arange(300) / 100]))
    assert "interpolated" in recording.notes[0]


def test_tdms_files_join_by_their_start_times(tmp_path):
    first = write(tmp_path / "a", tdms_file(waveforms(VALUES[:100])))
    second = write(tmp_path / "b", tdms_file(waveforms(VALUES[200:], START + timedelta(seconds=2))))
    values, recording = read([first, second])
    assert_array_equal(values, np.where((np.arange(300) // 100 == 1)[:, None], np.nan, VALUES))
    assert recording.start_time == START


@pytest.mark.parametrize("form", ["gzip", "zip with paperwork", "xlsx", "TDMS"])
def test_damage_gives_a_message_or_a_note_never_a_crash(tmp_path, form):
    content, random = FORMS[form], np.random.default_rng(0)
    for end in random.integers(1, len(content) - 1, 15):
        try:
            values, _ = read(write(tmp_path / "a", content[:end]))
        except InputError as error:
            assert str(tmp_path) in str(error)
        else:
            assert_array_equal(values, np.where(np.isnan(values), np.nan, VALUES[: len(values)]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(CLEAN + b"\n" * 30_000_000), "200 times its size"),
        (lambda: zipped(a=CLEAN + b"3.0,1,1,1\n" * 3_000_000), "200 times its size"),
        (lambda: zipped(**{"xl/workbook.xml": b" " * 30_000_000}), "200 times its size"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(CLEAN))), "nested"),
        (lambda: CLEAN + b"1" * 3_000_000, "line is longer than the limit"),
        (lambda: b"1" * 1_500_000 + b"\n" + CLEAN, "line is longer than the limit"),
        (lambda: (b"1," * 5000 + b"\n") * 20, "limit of 4096 columns"),
        (lambda: b"\xd0\xcf\x11\xe0 old workbook", "save it as a plain .xlsx"),
    ],
)
def test_input_past_a_limit_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a", content()))


def test_folder_and_absent_file_are_refused(tmp_path):
    for path, message in ((tmp_path, "give a file"), (tmp_path / "absent.csv", "check the path")):
        with pytest.raises(InputError, match=message):
            read(path)


def test_long_gap_comes_in_small_chunks(tmp_path):
    path = write(tmp_path / "a.csv", lines(VALUES, np.r_[0:150, 1_700_000:1_700_150] / 500))
    tracemalloc.start()
    rows = sum(len(chunk) for chunk in open_recording(path, small_site(500)).chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 1_700_150
    assert peak < 3 * decoding.BLOCK_BYTES + 4_000_000


def test_field_recordings_equal_a_plain_parse(data):
    for path in [min((data / "field" / bridge / "runs").iterdir()) for bridge in ("ashland", "waterloo")]:
        recording = Recording([path], None, AUTOMATIC)
        assert_array_equal(recording.read(), np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:])
        assert (recording.rate_hz, recording.start_s) == (100, 0.01)


def test_munich_jitter_leaves_every_row_in_place(data):
    for path in (data / "formats" / "munich").glob("*.zip"):
        with zipfile.ZipFile(path) as archive:
            rows = list(csv.reader(archive.read(archive.namelist()[0]).decode().splitlines()))[1:]
        recording = Recording([path], None, AUTOMATIC)
        assert_array_equal(recording.read(), np.array([row[1:] for row in rows], float))
        assert recording.start_time == datetime.fromisoformat(rows[0][0] + "Z")
        assert (recording.rate_hz, recording.notes) == (100, [])


def test_toa5_files_join_with_their_skipped_scan(data):
    paths = sorted((data / "formats" / "toa5").glob("*long*.dat"))
    site = small_site(200, ids=("rand", "temp(2)"))
    with pytest.raises(InputError, match=r"'temp\(2\)' is in degC"):
        open_recording(paths, site)
    recording = open_recording(paths, site, ReadOptions(ignore_units=True))
    values = recording.read()
    assert values.shape == (400, 2)
    assert_array_equal(
        values[[0, 3, 4, 200]], [[0.2789899, -0.279], [np.nan] * 2, [-0.2317921, 0.232], [-0.3051778, 0.305]]
    )
    assert recording.start_time == datetime(2026, 2, 19, 9, 46, 9, 5000, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "rate_hz"), [("raw1", 50_000), ("big_endian", 1000), ("raw_timestamps", 1000)]
)
def test_tdms_samples_equal_the_librarys(data, name, rate_hz):
    path = data / "formats" / "tdms" / f"{name}.tdms"
    recording = Recording([path], None, AUTOMATIC)
    assert_array_equal(
        recording.read().T, [channel[:] for channel in TdmsFile.read(path).groups()[0].channels()]
    )
    assert recording.rate_hz == rate_hz
