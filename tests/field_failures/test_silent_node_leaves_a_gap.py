"""A link dies for hours, and the uploader goes on sending the last value."""

import numpy as np

from spanwise_edge.block import End
from support.edge import UTC_NS, Bench, lead_ms


def without_node_2(arrivals):
    return [arrival for arrival in arrivals if arrival.frame.node != 2]


def test_a_silent_node_goes_offline_and_its_silence_is_missing_samples():
    bench = Bench.of_two_nodes()
    blocks = bench.run(10) + bench.run(3.25, without_node_2)
    assert [node.online for node in bench.nodes()] == [True, False]
    blocks += bench.run(16.75, without_node_2) + bench.run(10)
    assert [node.online for node in bench.nodes()] == [True, True]

    values = np.concatenate([block.values for block in blocks[1:]])
    times_s = (blocks[1].start_ns - UTC_NS) * 1e-9 + np.arange(len(values)) / 500
    missing_s = times_s[np.isnan(values[:, 0])]
    np.testing.assert_allclose([missing_s[0], missing_s[-1], len(missing_s) / 500], [10, 30, 20], atol=0.02)
    assert np.isfinite(values[:, 1]).all()
    assert np.nanmax(np.abs([lead_ms(block) for block in blocks])) < 0.1


def test_when_every_node_is_silent_the_stream_ends_and_their_return_starts_another():
    bench = Bench.of_two_nodes()
    bench.run(5)
    bench.run(30, lambda arrivals: [])
    end = bench.messages[-1]
    assert isinstance(end, End)
    assert end.start_ns - UTC_NS < 11e9
    returned = bench.run(3)[0]
    assert (returned.stream != end.stream, returned.sequence) == (True, 0)
    assert 34.5e9 <= returned.start_ns - UTC_NS <= 35e9
