import sys
import time

import numpy as np
import pytest

from spanwise_edge.frames import Fault, Report, Samples, encode, encode_serial
from spanwise_edge.links.base import LinkSetupError
from spanwise_edge.links.radio import RadioLink
from spanwise_edge.links.serial_port import SerialLink
from spanwise_edge.links.spi import SpiLink
from support.devices import Accelerometer, Clock, Radio, Terminal, gauge_frame, listen, only, read_until
from support.node import TABLE_ROWS, check_counts, gaps

NO_SUCH_BUS = 9


def test_serial_frames_are_found_in_any_chunking_among_noise(tmp_path):
    random, sent = np.random.default_rng(1), [gauge_frame(7 * index) for index in range(200)]
    noise = [random.bytes(random.integers(1, 200)) + b"\0" if index % 5 == 0 else b"" for index in range(200)]
    stream = b"".join(junk + encode_serial(frame) for junk, frame in zip(noise, sent, strict=True))
    link, found = SerialLink(str(tmp_path / "tty")), []
    with Terminal(tmp_path / "tty") as terminal:
        link.open()
        started_ns = time.monotonic_ns()
        while stream:
            size = random.integers(1, 90)
            terminal.write(stream[:size])
            stream = stream[size:]
            found += link.read(1)
        assert started_ns < found[0].monotonic_ns < found[-1].monotonic_ns < time.monotonic_ns()
        rest = read_until(link, lambda frames: len(found) + len(frames) == len(sent))
        link.close()
    assert [arrival.frame for arrival in found] + rest == sent
    assert link.health.frames == 200
    assert link.health.bad_frames >= 40


def test_a_port_with_only_noise_says_so_and_is_opened_again(tmp_path, monkeypatch):
    clock, link = Clock(monkeypatch, "device"), SerialLink(str(tmp_path / "tty"))
    with Terminal(tmp_path / "tty") as terminal:
        link.open()
        terminal.write(b"\xf8" * 100)
        read_until(link, lambda _: link.health.bad_frames)
        clock.sleep(6)
        link.read(0)
    assert "nothing readable arrives" in link.health.problem
    assert link.health.reconnects == 1


def test_a_pattern_that_matches_two_ports_is_refused(tmp_path):
    with Terminal(tmp_path / "a"), Terminal(tmp_path / "b"), pytest.raises(LinkSetupError, match="by-path"):
        SerialLink(f"{tmp_path}/*").open()


def test_a_file_that_is_no_port_is_a_problem_and_not_a_crash(tmp_path):
    (tmp_path / "notes").write_text("")
    link = SerialLink(str(tmp_path / "notes"))
    link.open()
    assert link.read(0.2) == []
    assert "configure port" in link.health.problem


def test_the_radio_hears_six_nodes_and_counts_foreign_packets():
    radio = Radio()
    link = RadioLink(driver=radio.driver)
    link.open()
    for node in range(1, 7):
        assert radio.hear_payload(b"a neighbour's packet", node)
        assert radio.hear_payload(encode(gauge_frame(0, node)), node)
        assert [arrival.frame for arrival in link.read(1)] == [gauge_frame(0, node)]
    link.close()
    assert (link.health.frames, link.health.bad_frames) == (6, 6)
    assert not radio.hear_payload(encode(gauge_frame(7)))


@pytest.mark.parametrize(
    ("link", "module", "extra"), [(RadioLink(), "pyrf24", "radio"), (SpiLink(1), "spidev", "spi")]
)
def test_a_missing_driver_names_its_extra(monkeypatch, link, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LinkSetupError, match=rf"edge\[{extra}\]"):
        link.open()


@pytest.mark.parametrize(
    ("link", "module"), [(RadioLink(csn=10 * NO_SUCH_BUS), "pyrf24"), (SpiLink(1, NO_SUCH_BUS), "spidev")]
)
def test_the_real_drivers_wait_for_a_missing_spi_device(link, module):
    pytest.importorskip(module)
    link.open()
    assert link.read(0.15) == []
    link.close()
    assert f"/dev/spidev{NO_SUCH_BUS}.0" in link.health.problem
    assert "enable SPI" in link.health.problem


def test_the_stand_in_radio_has_nothing_that_pyrf24_lacks():
    pyrf24, radio = pytest.importorskip("pyrf24"), Radio()
    for_tests = {"driver", "trouble", "brown_out", "hear", "hear_payload"}
    for name in {name for name in dir(radio) if not name.startswith("_")} - for_tests:
        real = getattr(pyrf24.RF24, name)
        assert callable(real) == callable(getattr(radio, name)), name
        assert name not in vars(radio) or real.fset, name
    for name, value in vars(radio.driver).items():
        assert name == "RF24" or int(getattr(pyrf24, name)) == value


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, "device", "spi", "adxl355")


@pytest.fixture
def chip(clock, tmp_path):
    return Accelerometer(clock, tmp_path / "spidev", oscillator=1.017)


@pytest.fixture
def link(chip):
    link = SpiLink(4, driver=chip.driver)
    link.open()
    yield link
    link.close()


def test_an_accelerometer_on_spi_gives_every_sample_and_its_time(link, chip, clock):
    arrivals = listen(link, clock, 3)
    report, frames = arrivals[0].frame, only(Samples, arrivals)
    assert (report.node, report.rate_hz, report.gain, report.filter_delay_us) == (4, 500, 2, 3260)
    assert report.temperature_c == pytest.approx(45)
    assert len(only(Report, arrivals)) == 3
    assert gaps(frames) == []
    assert frames[-1].counter > 1400
    first = check_counts(frames)
    late_samples = [
        ((at_ns / 1e9 - frame.age_us / 1e6) * chip.rate_hz - first - frame.counter - frame.sample_count + 1)
        % TABLE_ROWS
        for frame, at_ns in arrivals
        if isinstance(frame, Samples)
    ]
    assert min(late_samples) < 0.2
    assert max(late_samples) < 3


def test_an_overrun_on_spi_is_a_gap_of_exactly_the_right_length(link, clock):
    arrivals = listen(link, clock, 6)
    for stall_s in (0.04, 0.1, 0.73, 1.5):
        clock.sleep(stall_s)
        arrivals += listen(link, clock, 1.1)
    frames = only(Samples, arrivals)
    check_counts(frames)
    assert len(gaps(frames)) == 3
    assert only(Report, arrivals)[-1].lost_samples == sum(gaps(frames))


@pytest.mark.parametrize(("stall_s", "transfer_s"), [(60, 50e-6), (0.2, 1e-3)], ids=["long", "busy"])
def test_an_overrun_on_spi_that_cannot_be_counted_takes_a_new_boot_number(
    link, chip, clock, stall_s, transfer_s
):
    before = only(Samples, listen(link, clock, 3))
    clock.sleep(stall_s)
    chip.transfer_s = transfer_s
    arrivals = listen(link, clock, 2)
    after = only(Samples, arrivals)
    check_counts(after)
    assert after[0].boot != before[0].boot
    assert isinstance(next(frame for frame, _ in arrivals if frame.boot == after[0].boot), Report)


def test_an_accelerometer_on_spi_is_started_again_after_a_brown_out(link, chip, clock):
    listen(link, clock, 0.5)
    chip.brown_out()
    arrivals = listen(link, clock, 1.5)
    assert [report.fault for report in only(Report, arrivals)] == [Fault.SETTINGS_LOST, Fault.NONE]
    check_counts(only(Samples, arrivals))


def test_an_adxl357_on_spi_is_turned_away(link, chip, clock):
    chip.sensitivity = 0.2
    arrivals = listen(link, clock, 1.5)
    assert {report.fault for report in only(Report, arrivals)} == {Fault.SELF_TEST}
    assert only(Samples, arrivals) == []


def test_a_second_gateway_on_the_same_spi_device_is_refused(link, clock, tmp_path):
    with pytest.raises(LinkSetupError, match="in use by another gateway"):
        SpiLink(4, driver=Accelerometer(clock, tmp_path / "spidev").driver).open()
