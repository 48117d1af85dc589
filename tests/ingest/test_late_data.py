"""Blocks that come after their gap was recorded."""

import random

import pytest

from spanwise.ingest import repair
from support import traffic
from support.rig import assert_same_vehicles, delivery

DURATION_S = 150
# After a gap the zeros are learnt anew, which moves the weights that are kept by a trifle.
TOLERANCE = 0.005


@pytest.fixture
def blocks():
    return traffic.messages(DURATION_S)


@pytest.fixture
def expected():
    return traffic.undisturbed(DURATION_S)


def send_without(rig, blocks, missing):
    rig.send([block for block in blocks if block.sequence not in missing])
    for _ in range(len(missing)):
        gaps = rig.gaps()
        rig.wait(31)
        if rig.gaps() == gaps:
            break


def send_late(rig, blocks, sequences):
    rig.send([blocks[sequence] for sequence in sequences])
    rig.wait(2)


def in_lorry(expected, number):
    lorry = [vehicle for vehicle in expected if vehicle.gvw_t > 5][number]
    return int(lorry.entry_s + lorry.exit_s)


@pytest.mark.parametrize("length", [1, 40])
def test_late_blocks_restore_the_vehicles_and_leave_the_others_alone(rig, blocks, expected, length):
    missing = range(in_lorry(expected, 1), in_lorry(expected, 1) + length)
    send_without(rig, blocks, missing)
    before = rig.vehicles()
    assert rig.gaps() == [(missing.start, missing.stop, "timeout")]
    send_late(rig, blocks, missing)
    assert_same_vehicles(rig.vehicles(), expected, TOLERANCE)
    assert rig.gaps() == []
    untouched = [v.id for v in before if v.entry_ns > blocks[missing.stop + 10].start_ns]
    assert [vehicle.id for vehicle in rig.vehicles()][-len(untouched) :] == untouched
    covered_s = sum(w.coverage * (w.end_ns - w.start_ns) / 1e9 for w in rig.rows("structure_windows"))
    assert covered_s == pytest.approx(DURATION_S)


def test_late_blocks_reach_a_lorry_that_is_still_on_the_bridge(quick_rig, blocks, expected):
    hole = in_lorry(expected, 2)
    send_without(quick_rig, blocks[: hole + 2], [hole])
    send_late(quick_rig, blocks, [hole])
    quick_rig.send(blocks[hole + 2 :])
    assert_same_vehicles(quick_rig.vehicles(), expected)


def test_a_gap_that_is_filled_in_part_shrinks(rig, blocks):
    send_without(rig, blocks, range(40, 100))
    send_late(rig, blocks, [*range(40, 50), *range(70, 80)])
    assert rig.gaps() == [(50, 70, "timeout"), (80, 100, "timeout")]


def test_late_blocks_are_found_after_a_crash(quick_rig, blocks, expected):
    send_without(quick_rig, blocks, range(40, 100))
    quick_rig.store(map(delivery, blocks[40:100]))
    quick_rig.restart()
    quick_rig.wait(2)
    assert_same_vehicles(quick_rig.vehicles(), expected, TOLERANCE)


def test_late_blocks_whose_neighbours_have_expired_cost_no_vehicle(quick_rig, blocks, expected):
    missing = range(in_lorry(expected, 1) - 6, in_lorry(expected, 1) + 7)
    send_without(quick_rig, blocks, missing)
    with quick_rig.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM blocks")
    send_late(quick_rig, blocks, missing)
    assert_same_vehicles(quick_rig.vehicles(), expected, TOLERANCE)


@pytest.mark.parametrize("seed", range(4))
def test_holes_filled_in_any_order_and_through_crashes_give_each_vehicle_once(
    quick_rig, blocks, expected, seed, monkeypatch
):
    monkeypatch.setattr(repair, "PIECE_BLOCKS", 25)
    chance = random.Random(seed)
    starts = chance.sample(range(len(blocks) - 70), 4)
    missing = sorted({n for start in starts for n in range(start, start + chance.choice([1, 3, 8, 60]))})
    sent = len(blocks) if seed % 2 else missing[-1] + chance.randint(2, 9)
    send_without(quick_rig, blocks[:sent], missing)
    pieces = [missing[first : first + 35] for first in range(0, len(missing), 35)]
    pieces = [half for piece in pieces for half in (piece[:5], piece[5:])]
    chance.shuffle(pieces)
    for piece in pieces:
        quick_rig.store(delivery(blocks[sequence]) for sequence in piece)
        quick_rig.analysis.step()
        quick_rig.now_s += 2
        for _ in range(chance.randint(0, 4)):
            quick_rig.analysis.step()
        if chance.random() < 0.3:
            quick_rig.restart()
    quick_rig.send(blocks[sent:])
    quick_rig.wait(2)
    assert quick_rig.gaps() == []
    assert_same_vehicles(quick_rig.vehicles(), expected, TOLERANCE)
