"""Opening the port rebooted the Arduino, whose bootloader then swallowed the handshake.

There is no handshake to swallow: a node introduces itself unasked, and again every second.
"""

import numpy as np
import pytest

from spanwise_edge.frames import Chip, Report, Samples, encode_serial
from spanwise_edge.links.serial_port import SerialLink
from support.bench import acquire, configure
from support.devices import Clock, Terminal

RATE_HZ = 600


def after_a_reboot(boot, microstrain):
    """Two silent seconds, junk that ruins the first report, then samples counted from zero."""
    report = encode_serial(Report(1, boot, 1, Chip.ADS1220, RATE_HZ, 128, 0))
    yield 2.0, b"\xf8\x80\x00\x14\x10\xfe" + report
    for counter in range(0, 2 * RATE_HZ, 6):
        counts = tuple(range(536 * microstrain, 536 * microstrain + 6))
        frame = encode_serial(Samples(1, boot, 1, Chip.ADS1220, counter, 0, counts))
        yield 6 / RATE_HZ, frame + (report if counter == RATE_HZ else b"")


@pytest.mark.parametrize("boots", [(5, 6), (5, 5)], ids=["new boot number", "worn-out EEPROM"])
def test_samples_after_each_reboot_are_new_and_not_repeats(tmp_path, monkeypatch, boots):
    clock, link, timed_frames = Clock(monkeypatch, "device"), SerialLink(str(tmp_path / "tty")), []
    with Terminal(tmp_path / "tty") as terminal:
        for boot, microstrain in zip(boots, (100, 200), strict=True):
            link.open()
            for wait_s, data in after_a_reboot(boot, microstrain):
                clock.sleep(wait_s)
                assert link.read(0) == []
                terminal.write(data)
                expected = link.health.frames + link.health.bad_frames + data.count(0)
                while link.health.frames + link.health.bad_frames < expected:
                    timed_frames += [(at_ns / 1e9, frame) for frame, at_ns in link.read(1)]
            link.close()
    assert link.health.reconnects == 0

    times_s, values, _ = acquire(configure(tmp_path, [1]), timed_frames)
    for start_s, microstrain in [(1002, 100), (1006, 200)]:
        rows = (times_s > start_s + 1.1) & (times_s < start_s + 1.9)
        assert rows.sum() > 390
        np.testing.assert_allclose(values[rows, 0], microstrain, rtol=0.002)
    assert np.isnan(values[(times_s > 1004.1) & (times_s < 1005.9), 0]).all()
