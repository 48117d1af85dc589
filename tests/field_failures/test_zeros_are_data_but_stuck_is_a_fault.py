"""Exact zeros from an ADXL355 looked like a fault, but were measurements."""

import numpy as np
import pytest

from spanwise_edge.frames import Fault, Report, Samples
from spanwise_edge.links.spi import SpiLink
from support.bench import acquire, configure
from support.devices import Accelerometer, Clock, listen, only
from support.node import SERIAL_NODE, check_counts, run_node


def quiet_counts(rows):
    """A count or two around zero, a third of them exactly zero."""
    return np.random.default_rng(2).integers(-1, 2, (rows, 3))


def test_scattered_zeros_are_stored_as_valid(tmp_path):
    run = run_node(2, counts={0: quiet_counts(2000), 1: quiet_counts(2000)}, **SERIAL_NODE)
    times_s, values, (node,) = acquire(configure(tmp_path, [7]), run.timed_frames)
    assert (np.abs(values[(times_s > 0.3) & (times_s < 1.9)]) < 0.01).all()
    assert [sensor.fault for sensor in node.sensors] == [None, None]


def test_a_long_run_of_one_value_is_a_fault_and_leaves_no_step_in_the_data(tmp_path):
    counts = quiet_counts(2000)
    counts[400:] = 100_000
    run = run_node(2.5, counts={0: counts}, **SERIAL_NODE)
    times_s, values, (node,) = acquire(configure(tmp_path, [7]), run.timed_frames)
    assert "stuck" in node.sensors[0].fault
    assert np.nanmax(np.abs(values[:, 1])) < 0.001
    assert np.isfinite(values[(times_s > 0.3) & (times_s < 2.4), 0]).all()


@pytest.mark.parametrize("byte", [0x00, 0xFF])
def test_a_stuck_bus_on_a_node_is_a_fault_and_none_of_it_becomes_a_sample(tmp_path, byte):
    run = run_node(2.1, f"0.5 adxl355 stuck_at {byte}", f"0.5 ads1220.1 stuck_at {byte}", **SERIAL_NODE)
    check_counts(run.samples(0))
    check_counts(run.samples(1))
    _, _, (node,) = acquire(configure(tmp_path, [7]), run.timed_frames)
    assert [sensor.fault for sensor in node.sensors] == [Fault.SETTINGS_LOST.advice] * 2


@pytest.mark.parametrize("byte", [0x00, 0xFF])
def test_so_is_a_stuck_bus_on_the_gateway(monkeypatch, tmp_path, byte):
    clock = Clock(monkeypatch, "device", "spi", "adxl355")
    chip = Accelerometer(clock, tmp_path / "spidev")
    link = SpiLink(1, driver=chip.driver)
    link.open()
    assert only(Samples, listen(link, clock, 0.5))
    chip.stuck_at = byte
    arrivals = listen(link, clock, 1.5)
    link.close()
    assert only(Samples, arrivals) == []
    assert [report.fault for report in only(Report, arrivals)] == [Fault.SETTINGS_LOST, Fault.NO_ANSWER]
