import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwise.flags import Flag
from spanwise.signals.segmenter import LONGEST_EVENT_S, Segmenter
from support.textbook import GAUGES, RATE_HZ, SHARES, SITE, Lorry, events, record


def times_s(values):
    return np.arange(len(values)) / RATE_HZ


def load(values, *points):
    """Add a load in lane 1 that runs straight between (time, size) points."""
    values[:, GAUGES] += np.outer(np.interp(times_s(values), *zip(*points, strict=True)), SHARES[1])
    return values


def assert_same(got, expected):
    assert [(e.start_index, e.own_rows, e.flags) for e in got] == [
        (e.start_index, e.own_rows, e.flags) for e in expected
    ]
    for one, other in zip(got, expected, strict=True):
        np.testing.assert_array_equal(one.values, other.values)


def busy():
    values = record([Lorry(entry_s=entry_s) for entry_s in (2.0, 6.0, 7.5, 17.0, 23.0)], 24.0)
    values[round(10 * RATE_HZ) : round(14 * RATE_HZ)] = np.nan
    return values


@settings(max_examples=20)
@given(st.lists(st.integers(0, 24 * int(RATE_HZ)), max_size=12))
def test_any_chunking_with_checkpoints_gives_the_same_events(cuts):
    values, segmenter, got = busy(), Segmenter(SITE, RATE_HZ), []
    for chunk in np.split(values, sorted(cuts)):
        got += segmenter.feed(chunk)
        segmenter = Segmenter.restore(SITE, segmenter.checkpoint())
    assert segmenter.position == len(values)
    assert_same(got + segmenter.finish(), events(values))


@pytest.mark.parametrize("hole_s", [0.2, 3.0, 100.03])
def test_skipping_is_feeding_missing_rows(hole_s):
    first, hole, second = record([Lorry()], 3.8), round(hole_s * RATE_HZ), record([Lorry()])
    segmenter = Segmenter(SITE, RATE_HZ)
    got = segmenter.feed(first) + segmenter.skip(hole) + segmenter.feed(second) + segmenter.finish()
    assert_same(got, events(np.vstack([first, np.full((hole, first.shape[1]), np.nan), second])))


def test_the_zero_follows_drift():
    values = record([Lorry(entry_s=entry_s) for entry_s in (20, 80, 140)], 150)
    values[:, GAUGES] += np.outer(times_s(values), [0.05, -0.05, 0.03, 0.06])
    peaks = [event.values[:, GAUGES].sum(axis=1).max() for event in events(values)]
    clean = record([Lorry(entry_s=20)], 30, noise=0)[:, GAUGES].sum(axis=1)
    assert peaks == pytest.approx([clean.max() - clean[0]] * 3, rel=0.005)


def test_ringing_neither_splits_an_event_nor_moves_the_zero():
    values = record([Lorry()], 15)
    since_s = np.maximum(times_s(values) - 4.2, 0)
    values[:, GAUGES] += np.outer(30 * np.exp(-0.4 * since_s) * np.sin(2 * np.pi * 7 * since_s), SHARES[1])
    (event,) = events(values)
    assert np.abs(event.values[: round(0.1 * RATE_HZ), GAUGES].mean(axis=0)).max() < 0.1
    # It is over while a fifth of the ringing is still left.
    assert event.start_s + event.duration_s < 8.2


def test_a_vehicle_that_stops_keeps_its_load():
    (event,) = events(load(record([], 70), (5, 0), (10, 150), (55, 150), (60, 0)))
    assert not event.flags
    assert event.values[len(event.values) // 2, GAUGES].sum() == pytest.approx(150, rel=0.01)


def test_a_crawling_vehicle_is_one_whole_event():
    (event,) = events(record([Lorry(speed_kmh=2, entry_s=10)], 80))
    assert event.start_s < 10 and event.start_s + event.duration_s > 10 + 25.7 * 1.8
    assert not event.flags


def test_a_parked_vehicle_becomes_the_zero_and_is_flagged():
    values = load(record([Lorry(lane=2, entry_s=90)], 120), (5, 0), (8, 150), (100, 150), (103, 0))
    parks, passes, leaves = events(values)
    assert Flag.INCOMPLETE in parks.flags and Flag.INCOMPLETE in leaves.flags
    assert not passes.flags and abs(passes.values[0, GAUGES].sum()) < 1


@pytest.mark.parametrize(
    ("entry_s", "flags"), [(-0.6, {Flag.INCOMPLETE}), (-0.2, {Flag.INCOMPLETE}), (0.1, set())]
)
def test_a_recording_that_starts_at_once_takes_its_zero_from_afterwards(entry_s, flags):
    (event,) = events(record([Lorry(entry_s=entry_s)]))
    assert event.flags == flags
    assert np.abs(event.values[-20:, GAUGES].mean(axis=0)).max() < 0.1


def test_a_recording_that_ends_under_load_is_flagged():
    (event,) = events(record([Lorry()], 3.7))
    assert event.flags == {Flag.INCOMPLETE}


def test_unbroken_traffic_is_cut_into_pieces_that_own_every_row_once():
    values = record([], 400)
    values[:, GAUGES] += np.outer((150 + 50 * np.sin(times_s(values))) * (times_s(values) > 5), SHARES[1])
    pieces = events(values)
    assert max(piece.duration_s for piece in pieces) < LONGEST_EVENT_S + 1
    owned = [[piece.start_index + row for row in piece.own_rows] for piece in pieces]
    assert [stop for _, stop in owned[:-1]] == [start for start, _ in owned[1:]]
    assert len(pieces) > 3 and all(Flag.ZERO_UNCERTAIN in piece.flags for piece in pieces)


def test_noise_alone_is_no_event():
    assert events(record([], 300, noise=1.0)) == []
