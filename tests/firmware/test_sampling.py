"""The real binary against the chip models: what goes into the chips comes out, numbered and dated."""

import numpy as np
import pytest

from spanwise_edge.frames import MAX_AGE_US, Chip, Fault, Report, Samples
from support.node import (
    CHIP_NAMES,
    RADIO_NODE,
    SERIAL_NODE,
    check_counts,
    gaps,
    rows_of,
    run_node,
)

CLOCKS = [1.02, 0.98, 1.013, 1.0, 1.0, 1.0001, 0.995]
OFF_CLOCKS = [f"0 {name} clock {clock}" for name, clock in zip(CHIP_NAMES, CLOCKS, strict=True)]


def dating_errors_s(run, sensor):
    """How much later than the truth each frame's arrival, less its age, puts its last sample."""
    first, rate_hz = check_counts(run.samples(sensor)), run.reports(sensor)[0].rate_hz * CLOCKS[sensor]
    return np.array(
        [
            time_s - frame.age_us / 1e6 - (first + frame.counter + frame.sample_count - 1) / rate_hz
            for time_s, frame in run.timed_frames
            if isinstance(frame, Samples) and frame.sensor == sensor and frame.age_us < MAX_AGE_US
        ]
    )


@pytest.mark.parametrize(
    "options",
    [
        SERIAL_NODE,
        RADIO_NODE,
        {"ADS1220_COUNT": 6, "ADXL355_RATE_HZ": 1000},
        {"ADS1220_COUNT": 6, "ADS1220_RATE_HZ": 1000, "ADXL355_COUNT": 0},
        {"ADS1220_COUNT": 3, "BAUD": 250000},
        {"ADS1220_COUNT": 4, "ADS1220_RATE_HZ": 1000, "ADXL355_COUNT": 0, "LINK": "radio"}
        | {"RADIO_RATE_KBPS": 2000},
    ],
    ids=["serial", "radio", "most sensors", "fastest gauges", "slow line", "busiest radio"],
)
def test_every_sample_comes_out_and_is_dated_to_a_third_of_a_millisecond(options):
    run = run_node(1.6, *OFF_CLOCKS, **options)
    for sensor in range(1 - options.get("ADXL355_COUNT", 1), 1 + options["ADS1220_COUNT"]):
        frames, errors_s = run.samples(sensor), dating_errors_s(run, sensor)
        assert frames[0].counter == 0
        assert gaps(frames) == []
        assert len(rows_of(frames)[0]) > 1.3 * run.reports(sensor)[0].rate_hz
        assert 0 < errors_s.min() < 0.33e-3
    assert run.bauds <= {options.get("BAUD", 500000)}
    assert len(run.notes["boot"]) == 1
    assert run.notes["stack"][0] < 200


def test_reports_come_first_and_then_each_second():
    run = run_node(2.3, "0 adxl355 temperature 2066", **SERIAL_NODE)
    (boot,) = run.boots
    assert [frame for _, frame in run.timed_frames[:3]] == [
        Report(7, boot, 0, Chip.ADXL355, 500, 2, 3260, temperature_c=5.0),
        Report(7, boot, 1, Chip.ADS1220, 593.968, 128, 842),
        Report(7, boot, 2, Chip.ADS1220, 593.968, 128, 842),
    ]
    assert [report.uptime_s for report in run.reports(2)] == [0, 1, 2]


def test_other_rates_ranges_and_gains_reach_the_chips():
    options = {"ADXL355_RATE_HZ": 125, "ADXL355_RANGE_G": 8, "ADS1220_RATE_HZ": 330, "ADS1220_GAIN": 32}
    counts = {0: [[256000, -256000, 4]], 1: [-536336]}
    run = run_node(1.2, counts=counts, ADS1220_COUNT=1, LINK="radio", RADIO_RATE_KBPS=250, **options)
    accelerometer, gauge = run.reports(0)[0], run.reports(1)[0]
    assert (accelerometer.rate_hz, accelerometer.gain, accelerometer.filter_delay_us) == (125, 8, 12340)
    assert (gauge.rate_hz, gauge.gain) == (328.626, 32)
    assert (rows_of(run.samples(0))[1] == [64000, -64000, 1]).all()
    assert (rows_of(run.samples(1))[1] == -134084).all()
    assert len(rows_of(run.samples(0))[0]) == pytest.approx(125, abs=5)
    assert len(rows_of(run.samples(1))[0]) == pytest.approx(329, abs=10)
    assert {packet.rate_kbps for packet in run.packets} == {250}


def test_overruns_are_gaps_of_exactly_the_right_length():
    stalls = ["0.6 nano stall 0.004", "0.7 nano stall 0.03", "0.9 nano stall 0.1", "1.3 nano stall 0.4"]
    run = run_node(2.9, *OFF_CLOCKS, *stalls, **SERIAL_NODE)
    # The accelerometer's FIFO rides out the two short stalls.
    for sensor, expected in [(0, 2), (1, 4), (2, 4)]:
        frames = run.samples(sensor)
        check_counts(frames)
        assert len(gaps(frames)) == expected
        assert run.reports(sensor)[-1].lost_samples == sum(gaps(frames))
    assert len(run.boots) == 1


def test_no_stall_at_any_moment_misnumbers_a_sample():
    random = np.random.default_rng(5)
    times_s = np.arange(0.3, 3, 0.011) + random.uniform(0, 0.002)
    stalls = [f"{time_s} nano stall {random.uniform(0, 0.004)}" for time_s in times_s]
    run = run_node(3, *OFF_CLOCKS, *stalls, **SERIAL_NODE)
    for sensor in range(3):
        check_counts(run.samples(sensor))
    assert len(gaps(run.samples(1))) > 50


def test_lost_packets_and_acknowledgements_cost_no_sample():
    run = run_node(1.5, "0 nrf24 lose_packets 0.2", "0 nrf24 lose_acks 0.1", **RADIO_NODE)
    for sensor in (0, 1):
        check_counts(run.samples(sensor))
        assert gaps(run.samples(sensor)) == []
        assert run.samples(sensor)[-1].counter > 600


def test_a_short_radio_outage_is_bridged_and_a_long_one_is_a_reported_gap():
    outages = [(0.4, 1), (0.5, 0), (0.8, 1), (1.3, 0)]
    script = [f"{time_s} nrf24 lose_packets {share}" for time_s, share in outages]
    run = run_node(2.3, *OFF_CLOCKS, *script, **RADIO_NODE)
    for sensor in (0, 1):
        frames = run.samples(sensor)
        assert gaps([frame for frame in frames if frame.counter < 280]) == []
        assert 150 < sum(gaps(frames)) < 250
        # One frame can be on the air, and get through, after the queue has given it up.
        assert 0 <= run.reports(sensor)[-1].lost_samples - sum(gaps(frames)) <= 7
        assert dating_errors_s(run, sensor).min() > 0


@pytest.mark.parametrize(
    "trouble",
    [["0.4 nrf24 brown_out 1"], ["0.4 nrf24 stuck_at 255", "0.6 nrf24 stuck_at -1"]],
    ids=["brown-out", "stuck bus"],
)
def test_the_node_sets_its_radio_up_again(trouble):
    run = run_node(1.8, *trouble, **RADIO_NODE)
    check_counts(run.samples(0))
    assert run.packets[-1].time_s > 1.79
    assert {packet.channel for packet in run.packets} == {76}


def test_a_missing_radio_is_named_on_the_serial_port():
    run = run_node(0.3, "0 nrf24 plugged 0", **RADIO_NODE)
    assert [data for _, data in run.serial] == [b"the radio does not answer\r\n"]


@pytest.mark.parametrize(
    ("trouble", "sensor", "fault"),
    [
        ("0 adxl355 plugged 0", 0, Fault.NO_ANSWER),
        ("0 adxl355 sensitivity 0.2", 0, Fault.SELF_TEST),
        ("0 ads1220.1 plugged 0", 1, Fault.NO_ANSWER),
        ("0 ads1220.1 ready_stuck 1", 1, Fault.NO_DATA),
        ("0 ads1220.1 ready_stuck 0", 1, Fault.NO_DATA),
    ],
)
def test_a_chip_that_is_faulty_from_the_start_is_reported_and_disturbs_no_other(trouble, sensor, fault):
    run = run_node(2.7, trouble, **SERIAL_NODE)
    assert run.reports(sensor)[-1].fault == fault
    assert run.samples(sensor) == []
    check_counts(run.samples(2))
    assert gaps(run.samples(2)) == []
    assert len(run.notes["boot"]) == 1


@pytest.mark.parametrize(
    ("trouble", "sensor"),
    [
        (["0.4 adxl355 brown_out 1"], 0),
        (["0.4 ads1220.1 brown_out 1"], 1),
        (["0 ads1220.1 plugged 0", "1 ads1220.1 plugged 1"], 1),
    ],
)
def test_a_chip_that_comes_back_is_started_under_a_new_boot_number(trouble, sensor):
    run = run_node(3.4, *trouble, **SERIAL_NODE)
    before, after = run.boots
    assert run.reports(sensor, before)[-1].fault
    assert run.reports(sensor, after)[-1].fault == Fault.NONE
    check_counts(run.samples(sensor, after))
