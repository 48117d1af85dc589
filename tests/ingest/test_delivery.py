"""Repeats, disorder, holes, silence and crashes leave the vehicles of an undisturbed stream."""

import random
from dataclasses import replace

import numpy as np
import pytest

from spanwise.flags import Flag
from spanwise.ingest import progress
from spanwise.ingest.analysis import Analysis
from spanwise.store.database import DatabaseUnavailable
from spanwise.version import __version__
from spanwise_edge.block import Clock, Loss
from support import traffic
from support.rig import assert_same_vehicles, delivery

DURATION_S = 100


@pytest.fixture
def blocks():
    return traffic.messages(DURATION_S)


@pytest.fixture
def expected():
    return traffic.undisturbed(DURATION_S)


@pytest.fixture
def in_lorry(expected):
    """The block in which the second lorry is in the middle of the bridge."""
    lorry = [vehicle for vehicle in expected if vehicle.gvw_t > 5][1]
    return int(lorry.entry_s + lorry.exit_s)


def loss(blocks, first, end):
    place = {
        name: getattr(blocks[first], name) for name in ("site", "stream", "start_ns", "rate_hz", "first_row")
    }
    return Loss(
        **place, sequence=first, end_sequence=end, rows=blocks[end].first_row - blocks[first].first_row
    )


def test_a_stream_gives_the_vehicles_of_its_samples(rig, blocks, expected):
    rig.send(blocks)
    assert len(expected) > 10
    assert_same_vehicles(rig.vehicles(), expected)
    assert {(v.calibration_id, v.software_version) for v in rig.vehicles()} == {
        (traffic.calibration().id, __version__)
    }
    assert {n for _, ack in rig.acks for first, end in ack.stored for n in range(first, end)} == set(
        range(len(blocks))
    )
    (stream,) = rig.rows("streams")
    assert (stream.ended, stream.end_ns - stream.start_ns) == (True, DURATION_S * 10**9)
    assert rig.rows("checkpoints") == rig.gaps() == []
    windows = rig.rows("structure_windows", "start_ns")
    assert [(w.start_ns - traffic.START_NS, w.end_ns - traffic.START_NS) for w in windows] == [
        (0, 60 * 10**9),
        (60 * 10**9, 100 * 10**9),
    ]
    assert windows[0].frequency_hz == pytest.approx(traffic.bridge().modes.frequencies_hz[0], rel=0.03)


def test_repeats_disorder_and_crashes_change_nothing(rig, blocks, expected):
    chance = random.Random(0)
    sent = sorted([*blocks, *chance.sample(blocks, 60)], key=lambda m: m.sequence + chance.expovariate(0.2))
    while sent:
        count = chance.randint(1, 12)
        rig.store(map(delivery, sent[:count]))
        del sent[:count]
        if chance.random() < 0.2:
            rig.restart()
        if chance.random() < 0.7:
            rig.wait(0.3)
    rig.wait(0)
    assert_same_vehicles(rig.vehicles(), expected)
    assert len(rig.rows("blocks")) == len(blocks)
    assert (rig.gaps(), len(rig.rows("structure_windows"))) == ([], 2)


def test_repeats_add_nothing_even_after_the_raw_blocks_have_expired(rig, blocks):
    rig.send(blocks)
    before = rig.vehicles()
    with rig.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM blocks")
    rig.restart()
    rig.send(blocks)
    rig.wait(100)
    assert rig.vehicles() == before


def test_a_hole_is_waited_for_and_then_recorded(rig, blocks, expected, in_lorry):
    rig.send([*blocks[:in_lorry], *blocks[in_lorry + 6 :]])
    rig.wait(29)
    assert rig.gaps() == []
    assert all(vehicle.entry_ns < blocks[in_lorry].start_ns for vehicle in rig.vehicles())
    rig.wait(2)
    (gap,) = rig.rows("gaps")
    assert (gap.cause, gap.start_ns, gap.end_ns) == (
        "timeout",
        blocks[in_lorry].start_ns,
        blocks[in_lorry + 6].start_ns,
    )
    assert_same_vehicles(rig.vehicles()[-5:], expected[-5:], 0.01)
    assert all(v.flags for v in rig.vehicles() if v.entry_ns < gap.start_ns < v.exit_ns)


def test_a_declared_loss_is_a_gap_at_once_and_spares_the_blocks_that_came(rig, blocks):
    rig.send([*blocks[:20], loss(blocks, 15, 30), loss(blocks, 15, 40), blocks[35], *blocks[40:]])
    assert rig.gaps() == [(20, 35, "declared"), (36, 40, "declared")]
    assert rig.rows("streams")[0].ended


def test_a_stream_whose_beginning_never_came_starts_with_a_gap(quick_rig, blocks):
    quick_rig.send(blocks[50:])
    quick_rig.wait(31)
    (gap,) = quick_rig.rows("gaps")
    assert (gap.start_ns, gap.end_ns) == (traffic.START_NS, blocks[50].start_ns)


def test_blocks_without_a_sample_are_one_gap(quick_rig, blocks):
    for block in blocks[:30]:
        quick_rig.send([replace(block, values=block.values * np.nan) if block.sequence >= 5 else block])
        quick_rig.wait(3)
    quick_rig.send(blocks[30:])
    assert quick_rig.gaps() == [(5, 30, "empty")]


def test_a_silent_stream_is_flushed_and_can_still_go_on(rig, blocks, expected, in_lorry):
    rig.send(blocks[: in_lorry + 3])
    waiting = len(rig.vehicles())
    rig.wait(31)
    assert_same_vehicles(rig.vehicles(), expected[: waiting + 1], 0.02)
    assert len(rig.rows("structure_windows")) == 1
    rig.restart()
    rig.wait(100)
    rig.send(blocks[in_lorry + 3 :])
    assert_same_vehicles(rig.vehicles(), expected)
    assert len(rig.rows("structure_windows")) == 2
    assert len(rig.rows("traces")) == len(expected)
    assert sum(lane.count for lane in rig.rows("cutoffs")) == sum(vehicle.selected for vehicle in expected)


def test_only_vehicles_timed_by_a_doubtful_clock_are_flagged(quick_rig, blocks, in_lorry):
    doubtful = [replace(block, clock=Clock.UNSYNCHRONISED) for block in blocks[: in_lorry + 1]]
    quick_rig.send(doubtful)
    quick_rig.restart()
    quick_rig.send(blocks[in_lorry + 1 :])
    flagged = [Flag.CLOCK_UNCERTAIN in vehicle.flags for vehicle in quick_rig.vehicles()]
    assert flagged == [vehicle.entry_ns < blocks[in_lorry + 1].start_ns for vehicle in quick_rig.vehicles()]
    assert set(flagged) == {True, False}


def test_results_are_undone_with_a_checkpoint_that_fails(rig, blocks, expected, monkeypatch):
    def fail(*_):
        raise DatabaseUnavailable("full")

    rig.send(blocks[:50])
    before = rig.vehicles()
    with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailable):
        patch.setattr(progress.streams, "set_checkpoint", fail)
        rig.send(blocks[50:])
    assert rig.vehicles() == before
    rig.wait(1)
    assert_same_vehicles(rig.vehicles(), expected)


def test_two_workers_that_both_believe_they_hold_a_site_double_nothing(rig, blocks, expected):
    other = Analysis(rig.bench, rig.roster)
    for first in range(0, len(blocks), 10):
        run = blocks[first : first + 10]
        rig.store(map(delivery, run))
        other.notify(next(iter(rig.intake._streams.values())), list(run))
        for analysis in (rig.analysis, other)[:: 1 if first % 20 else -1]:
            while analysis.step():
                pass
    assert_same_vehicles(rig.vehicles(), expected)
