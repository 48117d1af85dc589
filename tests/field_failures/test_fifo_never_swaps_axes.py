"""An ADXL355 gave bursts of wild X values whenever its FIFO count was not a multiple of three."""

import pytest

from spanwise_edge.frames import Samples
from spanwise_edge.links.spi import SpiLink
from support.devices import Accelerometer, Clock, listen, only
from support.node import SERIAL_NODE, check_counts, gaps, run_node


def test_odd_entry_counts_and_empty_entries_cost_the_node_nothing():
    counts = [f"{0.4 + 0.15 * index} adxl355 hold_entries {n}" for index, n in enumerate([1, 2, 31, 95])]
    empties = [f"{1.1 + 0.05 * n} adxl355 empty_entries {n}" for n in range(1, 5)]
    run = run_node(1.5, *counts, *empties, **SERIAL_NODE)
    assert run.notes["entries"] == [1, 2, 31, 95]
    check_counts(run.samples(0))
    assert gaps(run.samples(0)) == []


def test_the_node_records_broken_sets_as_gaps():
    # The first line takes effect just after the self-test, so that the FIFO starts in mid-set.
    dropped = [(0.203, 1), (0.5, 1), (0.6, 2), (0.7, 3), (0.8, 4)]
    run = run_node(1.3, *(f"{time_s} adxl355 drop_entries {n}" for time_s, n in dropped), **SERIAL_NODE)
    assert check_counts(run.samples(0)) > check_counts(run_node(0.3, **SERIAL_NODE).samples(0))
    assert len(gaps(run.samples(0))) == 4
    assert max(gaps(run.samples(0))) <= 3


@pytest.mark.parametrize("entries", [1, 2, 31, 95])
def test_the_gateways_own_accelerometer_does_the_same(monkeypatch, tmp_path, entries):
    clock = Clock(monkeypatch, "device", "spi", "adxl355")
    chip = Accelerometer(clock, tmp_path / "spidev", oscillator=0.985)
    link = SpiLink(1, driver=chip.driver)
    link.open()
    arrivals = listen(link, clock, 4.5)
    chip.empty_entries = entries % 3
    arrivals += listen(link, clock, 0.2)
    assert gaps(only(Samples, arrivals)) == []
    chip.drop_entries = entries
    frames = only(Samples, arrivals + listen(link, clock, 0.5))
    link.close()
    check_counts(frames)
    (gap,) = gaps(frames)
    assert entries / 3 < gap < entries / 3 + 20
