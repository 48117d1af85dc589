"""An unattended Nano hung for good, because its watchdog reset ended in a loop."""

import pytest

from support.node import SERIAL_NODE, check_counts, gaps, run_node


def check_one_restart(run, hung_at_s):
    before, after = run.boots
    assert run.notes["boot"] == [0, pytest.approx(hung_at_s + 0.5, abs=0.05)]
    assert after == before + 1
    assert [run.reports(0, boot)[0].watchdog_reset for boot in run.boots] == [False, True]
    resumed = run.samples(0, after)
    check_counts(resumed)
    assert (resumed[0].counter, gaps(resumed)) == (0, [])
    assert resumed[-1].counter > 300


def test_a_hang_causes_one_reset_and_streaming_resumes_under_a_new_boot_number():
    check_one_restart(run_node(2.5, "0.5 nano stall 3600", **SERIAL_NODE), hung_at_s=0.5)


def test_the_commissioning_build_hangs_on_purpose():
    check_one_restart(run_node(2.7, HANG_AFTER_S=1), hung_at_s=1.2)


def test_boot_numbers_keep_changing_past_their_wrap():
    run = run_node(0.65, "0 nano boots 254", "0.22 nano reset 1", "0.44 nano reset 1", **SERIAL_NODE)
    assert run.boots == [255, 0, 1]
