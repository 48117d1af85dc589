"""Building the node firmware and running the real binary under simavr."""

import os
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from spanwise_edge.frames import FrameError, Report, Samples, decode, decode_serial
from support.programs import ROOT, need

CHIP_NAMES = ["adxl355", *(f"ads1220.{number}" for number in range(1, 7))]
TABLE_ROWS = 8192


class Packet(NamedTuple):
    """A radio packet, with the settings that a receiver needs in order to hear it."""

    time_s: float
    channel: int
    rate_kbps: int
    crc_bytes: int
    dynamic_length: bool
    address: bytes
    payload: bytes


@cache
def _workshop():
    return tempfile.TemporaryDirectory(prefix="spanwise-firmware-")


def make(*arguments, **options):
    need("avr-gcc")
    command = [need("make"), "-s", "-C", ROOT / "edge" / "firmware", *arguments]
    command += [f"{name}={value}" for name, value in options.items()]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"MAKEFLAGS": ""})


@cache
def _build(target, *options):
    folder = Path(tempfile.mkdtemp(dir=_workshop().name))
    done = make(target, BUILD=folder, **dict(options))
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def _simulator():
    need("cc")
    if not Path("/usr/include/simavr").is_dir():
        pytest.skip("libsimavr-dev is not installed")
    return _build("simulator") / "simulator"


@cache
def distinct_counts(sensor):
    """Rows of counts from all over the chip's range, no two alike, so each tells its own place."""
    bits, axes = (24, 1) if sensor else (20, 3)
    counts = np.random.default_rng(sensor).choice(2**bits, (TABLE_ROWS, axes), replace=False)
    return counts - 2 ** (bits - 1)


def rows_of(frames):
    """The number of every sample in the frames, and its counts."""
    counters = np.concatenate([frame.counter + np.arange(frame.sample_count) for frame in frames])
    return counters, np.concatenate([frame.counts for frame in frames]).reshape(len(counters), -1)


def check_counts(frames):
    """Assert that each sample is the one its counter names; return the chip's number for sample 0."""
    counters, counts = rows_of(frames)
    table = distinct_counts(frames[0].sensor)
    (place,) = np.flatnonzero(table[:, 0] == counts[0, 0])
    first = place - counters[0]
    np.testing.assert_array_equal(counts, table[(first + counters) % TABLE_ROWS])
    return first


def gaps(frames):
    """The number of samples missing at each jump of the counter."""
    steps = np.diff(np.unique(rows_of(frames)[0]))
    return (steps[steps > 1] - 1).tolist()


@dataclass
class Run:
    """What a simulated node did, with times in seconds since power-up."""

    serial: list = field(default_factory=list)
    packets: list = field(default_factory=list)
    timed_frames: list = field(default_factory=list)
    bauds: set = field(default_factory=set)
    notes: dict = field(default_factory=dict)

    def _frames(self, kind, sensor, boot):
        frames = [frame for _, frame in self.timed_frames if isinstance(frame, kind)]
        return [frame for frame in frames if frame.sensor == sensor and boot in (None, frame.boot)]

    def samples(self, sensor, boot=None):
        return self._frames(Samples, sensor, boot)

    def reports(self, sensor, boot=None):
        return self._frames(Report, sensor, boot)

    @property
    def boots(self):
        return list(dict.fromkeys(frame.boot for _, frame in self.timed_frames))


def _parse(output):
    run = Run()
    for line in output.splitlines():
        kind, *words = line.split()
        assert kind != "violation", line
        if kind == "serial":
            time_s, data = float(words[0]), bytes.fromhex(words[2])
            run.serial.append((time_s, data))
            run.bauds.add(int(words[1]))
            # A reset can cut a frame short; the counters show whether any other went missing.
            with suppress(FrameError):
                run.timed_frames.append((time_s, decode_serial(data[:-1])))
        elif kind == "radio":
            packet = Packet(float(words[0]), *map(int, words[1:5]), *map(bytes.fromhex, words[5:]))
            run.packets.append(packet)
            run.timed_frames.append((packet.time_s, decode(packet.payload)))
        elif kind != "Loaded":
            run.notes.setdefault(kind, []).append(float(words[0]))
    return run


def run_node(seconds, *script, counts=None, **options):
    """Run a build with the given make options, with all its chips plugged in and measuring.

    ``script`` lines are described in edge/firmware/simulator/main.c. ``counts`` gives sensors other
    values than ``distinct_counts``.
    """
    binary = _build("firmware", *sorted(options.items())) / "node.elf"
    sensors = range(1 - options.get("ADXL355_COUNT", 1), 1 + options.get("ADS1220_COUNT", 0))
    with tempfile.TemporaryDirectory() as folder:
        lines = ["0 nrf24 plugged 1"]
        for sensor in sensors:
            path = Path(folder, str(sensor))
            np.asarray((counts or {}).get(sensor, distinct_counts(sensor)), np.int32).tofile(path)
            lines += [f"0 {CHIP_NAMES[sensor]} plugged 1", f"0 {CHIP_NAMES[sensor]} values {path}"]
        text = "".join(f"{line}\n" for line in [*lines, *script])
        done = subprocess.run(
            [_simulator(), binary, str(seconds)], input=text, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    return _parse(done.stdout)


# Most tests share these two builds.
SERIAL_NODE = {"NODE": 7, "ADS1220_COUNT": 2, "RESTART_EVERY_S": 2}
RADIO_NODE = {"NODE": 2, "ADS1220_COUNT": 1, "LINK": "radio"}
