from dataclasses import replace

import numpy as np
import pytest

from spanwise_edge.block import Clock
from spanwise_edge.channels import Accelerometer, Thermometer
from spanwise_edge.frames import COUNTER_MODULUS, Report, Samples
from spanwise_edge.links.base import Arrival
from spanwise_edge.links.simulated import SimulatedLink, SimulatedNode
from spanwise_edge.resample import resample
from spanwise_edge.vibration import Vibration
from support.edge import BAD_DELIVERY, Bench, lead_ms, tone


def altered(change):
    """A delivery that changes the sample frames of node 2."""
    return lambda arrivals: [
        a._replace(frame=change(a.frame)) if isinstance(a.frame, Samples) and a.frame.node == 2 else a
        for a in arrivals
    ]


@pytest.mark.parametrize("seed", range(3))
def test_two_nodes_with_bad_clocks_agree_within_a_millisecond_after_a_minute(seed):
    bench = Bench.of_two_nodes(seed, **BAD_DELIVERY)
    assert bench.run(60)[0].clock is Clock.SETTLING
    blocks = bench.run(60)
    leads_ms = np.array([lead_ms(block) for block in blocks])
    assert np.abs(leads_ms[:, 0] - leads_ms[:, 1]).max() < 1
    assert np.abs(leads_ms).max() < 1
    assert {block.clock for block in blocks} == {Clock.GOOD}
    for node, true_hz in zip(bench.nodes(), (510, 0.98 * 593.968), strict=True):
        assert node.sensors[0].rate_hz == pytest.approx(true_hz, rel=300e-6)
        assert node.loss_pct == pytest.approx(2, abs=0.7)
    assert np.mean([np.isnan(block.values).mean() for block in blocks]) == pytest.approx(0.02, abs=0.005)


def test_a_counter_wrap_and_repeated_frames_leave_no_trace():
    bench = Bench.of_two_nodes()
    for link in bench.links:
        link.power_up(0, counter=COUNTER_MODULUS - 5000)
    blocks = bench.run(15, lambda arrivals: arrivals + arrivals[::7])[1:]
    assert all(np.isfinite(block.values).all() and np.abs(lead_ms(block)).max() < 0.01 for block in blocks)
    amplitudes = np.abs(np.concatenate([block.values for block in blocks])).max(axis=0)
    np.testing.assert_allclose(
        amplitudes, [1e5 / (128 * 2**23) / 2 * 1e6, 1e5 / 256_000 * 9.80665], rtol=1e-3
    )


@pytest.mark.parametrize("same_boot", [False, True])
def test_a_restart_loses_only_the_time_that_the_node_was_down(same_boot):
    bench = Bench.of_two_nodes()

    def deliver(arrivals):
        return [a._replace(frame=replace(a.frame, boot=1)) for a in arrivals] if same_boot else arrivals

    blocks = bench.run(10, deliver)
    bench.links[1].power_up(bench.now_ns + 700_000_000)
    blocks = (blocks + bench.run(10, deliver))[1:]
    missing_s = np.isnan(np.concatenate([block.values for block in blocks])).sum(axis=0) / 500
    np.testing.assert_allclose(missing_s, [0.7, 0], atol=0.015)
    assert np.nanmax(np.abs([lead_ms(block) for block in blocks])) < 0.1
    assert len({block.stream for block in blocks}) == 1
    assert [node.restarts for node in bench.nodes()] == [0, 0 if same_boot else 1]


@pytest.mark.parametrize("miscount", [-20, 20])
def test_a_chip_that_miscounts_is_flagged_until_its_clock_is_learnt_again(miscount):
    bench = Bench.of_two_nodes(jitter_ms=2)
    bench.run(30)
    shift = altered(lambda frame: replace(frame, counter=frame.counter + miscount))
    # The frames around the jump are lost, as in an overrun.
    bench.run(0.25, lambda arrivals: [a for a in arrivals if a.frame.node != 2])
    blocks = bench.run(15, shift)
    assert Clock.SETTLING in {block.clock for block in blocks}
    assert blocks[-1].clock is Clock.GOOD
    assert np.nanmax([abs(lead_ms(block)[0]) for block in blocks if block.clock is Clock.GOOD]) < 1


def test_frames_that_a_link_holds_back_for_seconds_are_neither_lost_nor_misplaced():
    bench, held = Bench.of_two_nodes(jitter_ms=2), []
    bench.run(15)
    blocks = bench.run(2.25, lambda arrivals: held.extend(arrivals) or [])
    bench.acquisition.take([arrival._replace(monotonic_ns=bench.now_ns) for arrival in held])
    blocks += bench.run(5)
    assert all(np.isfinite(block.values).all() and np.abs(lead_ms(block)).max() < 0.1 for block in blocks)
    assert {block.clock for block in blocks} == {Clock.GOOD}


@pytest.mark.parametrize("stall_s", [0, 2, 10])
def test_a_link_that_stalls_and_slowly_catches_up_costs_no_sample_and_no_wrong_time(stall_s):
    bench, held = Bench.of_two_nodes(jitter_ms=3), []

    def deliver(arrivals):
        for frame, sent_ns in arrivals:
            since_ns = sent_ns - stall_s * 10**9
            held.append(Arrival(frame, sent_ns + (max(0, 10**9 - since_ns // 3) if since_ns > 0 else 0)))
        due = [arrival for arrival in held if arrival.monotonic_ns <= bench.now_ns]
        held[:] = [arrival for arrival in held if arrival.monotonic_ns > bench.now_ns]
        return due

    blocks = bench.run(20, deliver)[3:]
    assert all(np.isfinite(block.values).all() for block in blocks)
    assert blocks[-1].clock is Clock.GOOD
    assert np.abs([lead_ms(block) for block in blocks if block.clock is Clock.GOOD]).max() < 0.2


def test_samples_wait_for_the_report_that_gives_their_scale():
    bench = Bench.of_two_nodes()
    bench.run(0.75, lambda arrivals: [a for a in arrivals if not isinstance(a.frame, Report)])
    blocks = bench.run(3)
    assert np.isfinite(np.concatenate([block.values for block in blocks])).sum(axis=0).min() > 1400
    assert np.isfinite(blocks[0].values[-1]).all()


def test_a_new_gain_is_never_read_with_the_old_one():
    bench = Bench.of_two_nodes()

    def halved(arrival):
        frame = arrival.frame
        if isinstance(frame, Report):
            return arrival._replace(frame=replace(frame, gain=64))
        return arrival._replace(frame=replace(frame, counts=tuple(count // 2 for count in frame.counts)))

    bench.run(4.75)
    bench.run(
        0.25,
        lambda arrivals: [
            halved(a) if a.frame.node == 2 else a for a in arrivals if isinstance(a.frame, Report)
        ],
    )
    blocks = bench.run(4, lambda arrivals: [halved(a) if a.frame.node == 2 else a for a in arrivals])
    np.testing.assert_allclose([np.nanmax(block.values[:, 0]) for block in blocks], 46.566, rtol=0.01)


def test_clipped_samples_are_missing_and_named():
    bench = Bench.of_two_nodes(signal=lambda sensor, times_s: tone(sensor, times_s) * (100 if sensor else 1))
    gauge = np.concatenate([block.values[:, 0] for block in bench.run(4)[1:]])
    assert np.isnan(gauge).mean() == pytest.approx(1 - 2 / np.pi * np.arcsin(2**23 / 1e7), abs=0.02)
    assert [bool(node.sensors[0].fault) for node in bench.nodes()] == [False, True]
    assert "clipped" in bench.nodes()[1].sensors[0].fault


@pytest.mark.parametrize("seeds", [(1, 1), (1, 2)], ids=["same boot", "different boots"])
def test_two_nodes_under_one_number_give_a_fault_and_no_samples(seeds):
    links = [SimulatedLink(SimulatedNode(1, seed=seed, clock_error_pct=n)) for n, seed in enumerate(seeds)]
    bench = Bench(links, accelerometers=(Accelerometer(id="a", node=1, axis="z"),))
    assert sum(np.isfinite(block.values).sum() for block in bench.run(8)) < 50
    assert "two nodes" in bench.nodes()[0].sensors[0].fault


def test_axes_and_temperature_land_in_their_columns():
    axes = tuple(Accelerometer(id=axis, node=1, axis=axis) for axis in "zx")
    links = [SimulatedLink(SimulatedNode(1, gauges=1, seed=0))]
    bench = Bench(links, accelerometers=axes, thermometers=(Thermometer(id="t", node=1, offset_c=1.5),))
    block = bench.run(3)[-1]
    assert block.channels == (("z", "m/s2"), ("x", "m/s2"), ("t", "degC"))
    np.testing.assert_allclose(block.values.mean(axis=0), [9.80665, 0, 21.5], atol=0.002)
    assert list(bench.acquisition.unused) == [(1, 1)]


@pytest.mark.parametrize(("from_hz", "to_hz"), [(594, 500), (988, 200), (250, 512)])
def test_resampling_keeps_the_band_and_removes_what_would_alias(from_hz, to_hz):
    step, lower_hz = from_hz / to_hz, min(from_hz, to_hz)
    positions = 100.3 + step * np.arange(300)

    def wave(frequency_hz, rows):
        return np.sin(2 * np.pi * frequency_hz * rows / from_hz)[:, None]

    kept = resample(wave(0.35 * lower_hz, np.arange(2000.0)), positions, step)
    np.testing.assert_allclose(kept, wave(0.35 * lower_hz, positions), atol=0.002)
    if 0.65 * to_hz < from_hz / 2:
        assert np.abs(resample(wave(0.65 * to_hz, np.arange(2000.0)), positions, step)).max() < 0.002


def test_the_dominant_frequency_is_found_and_noise_has_none():
    noise = np.random.default_rng(0).normal(9.8, 0.003, (8000, 1))
    ringing = noise + 0.003 * np.sin(2 * np.pi * 6.93 * np.arange(8000) / 500)[:, None]
    ringing[::50] = np.nan
    found = []
    for values in (ringing, noise, noise * np.nan):
        vibration = Vibration(500)
        for block in np.split(values, 32):
            vibration.feed(block)
        found.append(vibration.frequency_hz)
    assert found == [pytest.approx(6.93, abs=0.03), None, None]
