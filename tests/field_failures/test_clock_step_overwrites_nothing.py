"""After a power cut a Pi starts an hour in the past, and jumps when its time server answers."""

import numpy as np
import pytest

from spanwise_edge.block import Block, Clock, End
from spanwise_edge.wall_clock import Dating
from support.edge import BAD_DELIVERY, UTC_NS, Bench, lead_ms

HOUR_NS = 3600 * 10**9


@pytest.mark.parametrize("wrong_ns", [UTC_NS - HOUR_NS, UTC_NS + HOUR_NS], ids=["behind", "ahead"])
def test_data_before_the_step_is_flagged_and_the_sensors_clocks_hold(wrong_ns):
    bench = Bench.of_two_nodes(dating=Dating(wrong_ns, synchronised=False), **BAD_DELIVERY)
    before = bench.run(40)
    rates_hz = [node.sensors[0].rate_hz for node in bench.nodes()]
    bench.dating = Dating(UTC_NS, synchronised=True)
    after = bench.run(5)

    assert {block.clock for block in before} == {Clock.UNSYNCHRONISED}
    assert {block.clock for block in after} == {Clock.GOOD}
    assert [type(message) for message in bench.messages[len(before) - 1 :][:3]] == [Block, End, Block]
    assert len({(message.stream, message.sequence) for message in bench.messages}) == len(bench.messages)
    # Not one row is lost or doubled at the step.
    assert after[0].start_ns - UTC_NS == pytest.approx(before[-1].start_ns - wrong_ns + 0.5e9, abs=1000)
    assert np.abs([lead_ms(block) for block in after]).max() < 1
    assert [node.sensors[0].rate_hz for node in bench.nodes()] == pytest.approx(rates_hz, rel=50e-6)
    assert bench.acquisition.clock_steps == 1


def test_two_starts_at_the_same_wrong_time_share_no_identity():
    first, second = (Bench.of_two_nodes().run(2)[0] for _ in range(2))
    assert first.start_ns == second.start_ns
    assert first.stream != second.stream


def test_losing_the_time_server_later_flags_nothing():
    bench = Bench.of_two_nodes()
    bench.run(10)
    bench.dating = Dating(UTC_NS, synchronised=False)
    assert {block.clock for block in bench.run(2)} == {Clock.GOOD}
