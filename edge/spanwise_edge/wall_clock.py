"""The time of day. Samples are timed on the monotonic clock, which never steps, and only dated by this."""

import ctypes
import sys
import time
from typing import NamedTuple

_TIME_ERROR = 5


class Dating(NamedTuple):
    """UTC is the monotonic clock plus `offset_ns`."""

    offset_ns: int
    synchronised: bool


def read_system_clock() -> Dating:
    # Of three readings, take the one that the scheduler interrupted least.
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before_ns, utc_ns, _ = min(readings, key=lambda reading: reading[2] - reading[0])
    return Dating(utc_ns - before_ns, _kernel_is_synchronised())


def _kernel_is_synchronised() -> bool:
    """What chrony, ntpd or systemd-timesyncd has told Linux. A request of zeros changes nothing."""
    if sys.platform != "linux":
        return False
    return 0 <= int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))) < _TIME_ERROR
