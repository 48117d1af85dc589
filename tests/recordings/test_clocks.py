"""Times in any spelling, however untidy, put every row on its true sample."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from spanwise.errors import InputError
from spanwise.recordings import decoding
from support.files import lines, read, samples, small_site, write

VALUES = samples(600)
TIMES = np.arange(600) / 100
ROWS = np.arange(6000)
# The recording runs over midnight and the end of a month.
START = datetime(2024, 1, 31, 23, 59, 57, 250_000, tzinfo=UTC)


def stamped(pattern, start=START, zone=UTC, name="Timestamp", separator=","):
    texts = [(start + timedelta(seconds=t)).astimezone(zone).strftime(pattern) for t in TIMES]
    return lines(VALUES, texts, [name, "s1", "s2", "acc"], separator)


def numbered(times, name="time_s", values=VALUES):
    return lines(values, [repr(float(t)) for t in times], [name, "s1", "s2", "acc"])


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f UTC",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d.%m.%y %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f",
        "%d %B %Y %H:%M:%S.%f",
        "%b %d, %Y %H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S:%f",
        "%Y%m%dT%H%M%S.%f",
        "%Y%m%d%H%M%S.%f",
        "%Y-%m-%d_%H-%M-%S.%f",
    ],
)
def test_timestamp_spelling(tmp_path, pattern):
    values, recording = read(write(tmp_path / "a.csv", stamped(pattern, separator=";")))
    assert_array_equal(values, VALUES)
    assert (recording.rate_hz, recording.start_s, recording.start_time, recording.notes) == (
        100,
        0,
        START,
        [],
    )


@pytest.mark.parametrize(
    "content",
    [
        stamped("%Y-%m-%dT%H:%M:%S.%f%z", zone=ZoneInfo("Asia/Kolkata")),
        stamped("%d/%m/%Y,%H:%M:%S.%f", name="Date,Time"),
        stamped("%Y-%m-%d %H:%M:%S.%f", separator=" "),
        stamped("%Y-%m-%d %H:%M:%S.%f", name=""),
        numbered(START.timestamp() + TIMES, "timestamp"),
        numbered(1000 * START.timestamp() + 10 * np.arange(600), "timestamp"),
        numbered(45322 + (86397.25 + TIMES) / 86400, "Time"),
    ],
    ids=["offset", "two columns", "spaces", "no name", "Unix", "Unix ms", "Excel"],
)
def test_other_ways_to_give_the_date(tmp_path, content):
    values, recording = read(write(tmp_path / "a.csv", content))
    assert_array_equal(values, VALUES)
    assert recording.rate_hz == 100
    assert abs(recording.start_time - START) < timedelta(milliseconds=1)


@pytest.mark.parametrize(
    "content",
    [
        stamped("%H:%M:%S.%f"),
        stamped("%M:%S.%f"),
        numbered(1000 * TIMES, "Time (ms)"),
        numbered(1000 * TIMES, "Time"),
        numbered(TIMES / 60, "time_min"),
    ],
    ids=["time of day", "minutes and seconds", "ms", "unstated ms", "minutes"],
)
def test_times_without_a_date(tmp_path, content):
    values, recording = read(write(tmp_path / "a.csv", content))
    assert_array_equal(values, VALUES)
    assert (recording.rate_hz, recording.start_time, recording.notes) == (100, None, [])


def test_ambiguous_date_is_not_guessed(tmp_path):
    start = datetime(2024, 2, 1, 12, tzinfo=UTC)
    path = write(tmp_path / "a.csv", stamped("%d/%m/%Y %H:%M:%S.%f", start))
    values, recording = read(path)
    assert_array_equal(values, VALUES)
    assert recording.start_time is None
    assert "--date-order" in recording.notes[0]
    assert read(path, date_order="dmy")[1].start_time == start


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S.%f"])
def test_midnight_settles_an_ambiguous_date(tmp_path, pattern):
    start = START + timedelta(days=1)
    values, recording = read(write(tmp_path / "a.csv", stamped(pattern, start)))
    assert_array_equal(values, VALUES)
    assert recording.start_time == start


@pytest.mark.parametrize("day", [(3, 31), (10, 27)])
def test_summer_time_needs_the_zone(tmp_path, day):
    start = datetime(2024, *day, 0, 59, 57, tzinfo=UTC)
    path = write(tmp_path / "a.csv", stamped("%Y-%m-%d %H:%M:%S.%f", start, ZoneInfo("Europe/Berlin")))
    with pytest.raises(InputError, match="--timezone"):
        read(path)
    values, recording = read(path, timezone="Europe/Berlin")
    assert_array_equal(values, VALUES)
    assert recording.start_time == start


@settings(max_examples=30)
@given(
    seed=st.integers(0, 1000),
    rate_hz=st.sampled_from([100, 200, 512]),
    jitter=st.sampled_from([0, 0.1, 0.3, 0.4]),
    gaps=st.lists(st.tuples(st.integers(100, 9000), st.integers(1, 700)), max_size=4),
)
def test_jitter_moves_no_row_and_gaps_keep_their_length(tmp_path_factory, seed, rate_hz, jitter, gaps):
    expected = samples(10_000, seed)
    times = 5 + (np.arange(10_000) + np.random.default_rng(seed).uniform(-jitter, jitter, 10_000)) / rate_hz
    for first, count in gaps:
        expected[first : first + count] = np.nan
    kept = ~np.isnan(expected[:, 0])
    path = write(tmp_path_factory.mktemp("j") / "a.csv", lines(expected[kept], times[kept]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", 30_000)
        values, recording = read(path, small_site(rate_hz))
    assert_array_equal(values, expected)
    assert recording.rate_hz == rate_hz
    assert recording.clock_s(15.0) == pytest.approx(20.0, abs=1 / rate_hz)
    assert len(recording.notes) == bool(gaps)


@pytest.mark.parametrize(
    ("rate_hz", "decimals"), [(512, 3), (800, 3), (512, 2), (200, 2), (100, 1), (100, 0)]
)
@pytest.mark.parametrize("gap", [0, 1234])
def test_rounded_times(tmp_path, rate_hz, decimals, gap):
    expected = samples(6000)
    expected[2050 : 2050 + gap] = np.nan
    kept = ~np.isnan(expected[:, 0])
    times = np.floor(np.arange(6000) / rate_hz * 10**decimals + 1e-6) / 10**decimals
    values, recording = read(
        write(tmp_path / "a.csv", lines(expected[kept], times[kept])), small_site(rate_hz)
    )
    assert_array_equal(values, expected)
    assert recording.rate_hz == rate_hz


@pytest.mark.parametrize(
    "stamps",
    [
        ROWS // 16 * 16 + ROWS % 16 / 100 + np.random.default_rng(0).uniform(0, 3, 375).repeat(16),
        ROWS + np.random.default_rng(0).normal(0, 1, 6000),
        ROWS + np.where(ROWS // 40 == 70, 0.99 * (40 - ROWS % 40), 0),
    ],
    ids=["bursts", "wild jitter", "stall"],
)
def test_rows_stamped_by_a_busy_computer(tmp_path, stamps):
    expected = samples(6000)
    values, recording = read(write(tmp_path / "a.csv", lines(expected, stamps / 100)))
    assert_array_equal(values, expected)
    assert recording.rate_hz == 100


@pytest.mark.parametrize(
    "times",
    [np.round(ROWS / 512, 3), (ROWS + np.random.default_rng(0).uniform(-0.3, 0.3, 6000)) / 512],
    ids=["rounded", "jitter"],
)
def test_scattered_losses_on_an_untidy_clock(tmp_path, times):
    expected = samples(6000)
    expected[np.random.default_rng(1).integers(1, 5999, 120)] = np.nan
    kept = ~np.isnan(expected[:, 0])
    values, recording = read(write(tmp_path / "a.csv", lines(expected[kept], times[kept])), small_site(512))
    assert_array_equal(values, expected)
    assert recording.rate_hz == 512


def test_times_that_lose_their_digits_as_they_grow(tmp_path):
    expected = samples(40_000)
    path = write(tmp_path / "a.csv", lines(expected, [f"{950 + row / 512:g}" for row in range(40_000)]))
    values, recording = read(path, small_site(512))
    assert_array_equal(values, expected)
    assert recording.notes == []


def test_times_in_whole_minutes_are_counted(tmp_path):
    values, recording = read(write(tmp_path / "a.csv", stamped("%d/%m/%Y %H:%M")))
    assert_array_equal(values, VALUES)
    assert "too coarse" in recording.notes[0]


def test_many_lost_rows_are_not_taken_for_a_lower_rate(tmp_path):
    kept = np.random.default_rng(1).random(600) > 0.2
    kept[[0, -1]] = True
    values, recording = read(write(tmp_path / "a.csv", lines(VALUES[kept], TIMES[kept])))
    assert_array_equal(values, np.where(kept[:, None], VALUES, np.nan))
    assert recording.rate_hz == 100


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (np.r_[0:101, 100:600], "repeated rows were left out: 1"),
        (np.repeat(np.arange(600), 2), "repeated rows were left out: 600"),
        (np.r_[0:400, 150:600], "repeated rows were left out: 250"),
        (np.r_[0:50, 51, 50, 52:600], "out of order"),
        (np.r_[0:100, 200:300, 100:200, 300:600], "out of order"),
    ],
)
def test_repeated_and_shuffled_rows(tmp_path, rows, note):
    values, recording = read(write(tmp_path / "a.csv", lines(VALUES[rows], TIMES[rows])))
    assert_array_equal(values, VALUES)
    assert note in recording.notes[0]


@pytest.mark.parametrize("row", [0, 300])
def test_row_without_a_time_keeps_its_place(tmp_path, row):
    times = ["" if at == row else t for at, t in enumerate(TIMES)]
    values, recording = read(write(tmp_path / "a.csv", lines(VALUES, times)))
    assert_array_equal(values, VALUES)
    assert recording.start_s == 0


def test_rate_that_disagrees_is_settled_by_the_user(tmp_path):
    path = write(tmp_path / "a.csv", lines(VALUES, 2 * TIMES))
    with pytest.raises(InputError, match=r"50 Hz.*sample_rate_hz is 100.*--rate 50 or --rate 100"):
        read(path)
    for rate_hz in (50, 100):
        values, recording = read(path, rate_hz=rate_hz)
        assert_array_equal(values, VALUES)
        assert recording.rate_hz == rate_hz


def test_rate_in_a_title_is_checked_where_there_is_no_time(tmp_path):
    body = [row.partition(",")[2] for row in lines(VALUES)]
    with pytest.raises(InputError, match=r"title row shows a sample rate of 200 Hz.*--rate 200"):
        read(write(tmp_path / "a.csv", ["Sample rate (Hz):,200,", *body]))
    assert_array_equal(read(write(tmp_path / "a.csv", ["Sampling frequency = 0.1 kHz", *body]))[0], VALUES)


def test_row_counter_shows_lost_rows(tmp_path):
    kept = np.arange(600) // 100 != 2
    values, _ = read(write(tmp_path / "a.csv", numbered(np.flatnonzero(kept), "Sample", VALUES[kept])))
    assert_array_equal(values, np.where(kept[:, None], VALUES, np.nan))


def test_temperature_called_t_is_not_the_time(tmp_path):
    head, *body = lines(VALUES, 7 + TIMES)
    assert read(write(tmp_path / "a.csv", [f"T,{head}", *(f"21.5,{row}" for row in body)]))[1].start_s == 7


def test_slightly_fast_logger_keeps_its_own_rate(tmp_path):
    values, recording = read(write(tmp_path / "a.csv", lines(VALUES, TIMES / 1.01)))
    assert_array_equal(values, VALUES)
    assert recording.rate_hz == pytest.approx(101)
    assert "101 Hz" in recording.notes[0]


def test_drifting_clock_is_followed_without_touching_the_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100_000)
    expected, rows = samples(40_000), np.arange(40_000)
    times = rows / 100 + np.maximum(rows - 20_000, 0) * 1e-5
    values, recording = read(write(tmp_path / "a.csv", lines(expected, times)))
    assert_array_equal(values, expected)
    assert recording.clock_s(380.0) == pytest.approx(times[38_000], abs=0.02)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.r_[TIMES[:400], TIMES[:200]], r"goes back from 3\.990 s to 0\.000 s"),
        (TIMES[::-1], "oldest first"),
        (np.r_[TIMES[:400], 1e9 + TIMES[400:]], "limit of 3600 s"),
        (np.r_[TIMES[:590], 3000 * np.arange(1, 11)], "gaps are past the limit"),
        (np.r_[TIMES[:400], 4 + TIMES[:200] / 2], "split the file"),
        (np.r_[TIMES[:400], 4 + TIMES[:200] * 1.15], "rate"),
        (np.r_[TIMES[:400], 4 + TIMES[:200] * 2], r"rate changes near 4\.0"),
        ([*map(str, TIMES[:5]), "noon", *map(str, TIMES[6:])], "line 7, column 'time_s'"),
        (["soon"] * 600, "--time-column none"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(tmp_path, times, message):
    path = write(tmp_path / "a.csv", lines(VALUES, times))
    with pytest.raises(InputError, match=message):
        read(path)
    assert_array_equal(read(path, time_column="none")[0], VALUES)


@pytest.mark.parametrize("second", [slice(300, 600), slice(250, 600)], ids=["abutting", "overlapping"])
def test_joined_files_are_one_stream(tmp_path, second):
    first = write(tmp_path / "a.csv", lines(VALUES[:300], TIMES[:300]))
    other = write(
        tmp_path / "b.csv", lines(VALUES[second, ::-1], TIMES[second], ["time_s", "acc", "s2", "s1"], ";")
    )
    assert_array_equal(read([first, other])[0], VALUES)


def test_joined_files_whose_time_starts_again(tmp_path):
    paths = [write(tmp_path / f"{n}.csv", lines(part)) for n, part in enumerate(np.split(VALUES, 3))]
    values, recording = read(paths)
    assert_array_equal(values, VALUES)
    assert "starts again" in recording.notes[0]


def test_joined_files_keep_the_gap_between_them(tmp_path):
    head, *body = stamped("%Y-%m-%d %H:%M:%S.%f")
    paths = [write(tmp_path / "a.csv", [head, *body[:200]]), write(tmp_path / "b.csv", [head, *body[350:]])]
    expected = VALUES.copy()
    expected[200:350] = np.nan
    assert_array_equal(read(paths)[0], expected)
