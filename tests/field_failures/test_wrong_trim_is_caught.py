"""An ADXL355 can load its factory trim wrongly after a soft reset, and then measures wrongly."""

from spanwise_edge.frames import Fault
from support.node import SERIAL_NODE, check_counts, run_node


def test_the_node_resets_the_chip_until_the_trim_is_right():
    run = run_node(0.4, "0 adxl355 bad_trim 1", **SERIAL_NODE)
    assert len(run.notes["soft_reset"]) == 2
    check_counts(run.samples(0))


def test_a_chip_that_never_recovers_is_given_up_and_reported():
    run = run_node(2.6, "0 adxl355 bad_trim 1000", **SERIAL_NODE)
    assert len(run.notes["soft_reset"]) == 5
    assert {report.fault for report in run.reports(0)} == {Fault.TRIM}
    assert run.samples(0) == []
    check_counts(run.samples(1))


def test_a_restarted_nano_does_not_take_the_wrong_trim_for_the_right_one():
    run = run_node(0.6, "0 adxl355 bad_trim 1000", "0.3 nano reset 1", **SERIAL_NODE)
    assert [run.reports(0, boot)[0].fault for boot in run.boots] == [Fault.TRIM, Fault.TRIM]
