"""A node on a serial port."""

import errno
import select
import termios
import time
from contextlib import suppress
from glob import glob

import serial

from spanwise_edge.frames import MAX_FRAME_BYTES, decode_serial
from spanwise_edge.links.base import Arrival, LinkSetupError
from spanwise_edge.links.device import DeviceLink

_LONGEST_STUFFED_FRAME = MAX_FRAME_BYTES + 1
_READ_BYTES = 4096
_GATHER_S = 0.004


class SerialLink(DeviceLink):
    """``port`` may be a pattern such as ``/dev/ttyUSB*``, for a device that returns under a new name."""

    _failures = (OSError, termios.error)

    def __init__(self, port: str, baud: int = 500_000) -> None:
        super().__init__(f"serial {port}")
        self._pattern = port
        self._port = serial.Serial(baudrate=baud, timeout=0, exclusive=True)
        self._unfinished = b""

    def _connect(self) -> None:
        self._port.port = path = self._find_device()
        try:
            self._port.open()
        except serial.SerialException as error:
            if error.errno in (errno.EAGAIN, errno.EBUSY):
                raise LinkSetupError(
                    f"{path} is in use by another gateway or program; stop that one first"
                ) from error
            if error.errno == errno.EACCES:
                raise LinkSetupError(
                    f"no permission for {path}; add this user to the group dialout"
                ) from error
            raise
        except ValueError as error:
            raise OSError(f"{path} does not take {self._port.baudrate} baud; choose another rate") from error
        # An FTDI adapter otherwise holds bytes back for 16 ms. Other ports lack the setting.
        with suppress(ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)
        self._unfinished = b""

    def _find_device(self) -> str:
        paths = sorted(glob(self._pattern))  # noqa: PTH207 - Path.glob takes no absolute pattern
        if not paths:
            raise FileNotFoundError(f"there is no {self._pattern}; plug the node in, or correct the port")
        if len(paths) > 1:
            raise LinkSetupError(
                f"{self._pattern} matches {', '.join(paths)}; "
                "give each node a link of its own, by its name under /dev/serial/by-path"
            )
        return paths[0]

    def _receive(self, timeout_s: float) -> list[Arrival]:
        # A wake-up costs more than a frame. The clocks go by the promptest frames, which this does not delay.
        time.sleep(_GATHER_S)
        if not select.select([self._port], [], [], timeout_s)[0]:
            return []
        *pieces, self._unfinished = (self._unfinished + self._port.read(_READ_BYTES)).split(b"\0")
        if len(self._unfinished) > _LONGEST_STUFFED_FRAME:
            self._refuse("bytes that form no frame")
            self._unfinished = b""
        return self._decode(filter(None, pieces), decode_serial)

    def _disconnect(self) -> None:
        self._port.close()
