"""Up to six nodes on an nRF24L01+, through pyrf24."""

import time
from functools import cached_property
from types import ModuleType
from typing import Protocol

from spanwise_edge.frames import MAX_FRAME_BYTES, decode
from spanwise_edge.links.base import Arrival
from spanwise_edge.links.device import DeviceLink, import_extra

_ADDRESSES = [bytes([0xC0 + node]) + b"Span" for node in range(1, 7)]
_RATE_NAMES = {250: "RF24_250KBPS", 1000: "RF24_1MBPS", 2000: "RF24_2MBPS"}
_SPI_HZ = 4_000_000  # The default of 10 MHz is the chip's limit, and fails on jumper wires.
_FIFO_PACKETS = 3
_POLL_S = 0.001
_CHECK_EVERY_S = 0.5
_BAD_PACKETS_IN_A_ROW = 50  # The radio has checked each one's CRC, so it must be making them up.


class _Radio(Protocol):
    """The part of ``pyrf24.RF24`` that the link uses."""

    channel: int
    data_rate: int
    crc_length: int
    pa_level: int
    dynamic_payloads: bool
    listen: bool
    power: bool
    is_chip_connected: bool

    def begin(self) -> bool: ...
    def open_rx_pipe(self, number: int, address: bytes, /) -> None: ...
    def available(self) -> bool: ...
    def get_dynamic_payload_size(self) -> int: ...
    def read(self, length: int, /) -> bytearray: ...
    def flush_rx(self) -> None: ...


class RadioLink(DeviceLink):
    """``ce_pin`` is a GPIO number; ``csn`` is ten times the SPI bus plus its chip select.

    ``driver`` takes the place of the pyrf24 module.
    """

    _failures = (OSError, RuntimeError)

    def __init__(
        self,
        channel: int = 76,
        rate_kbps: int = 1000,
        ce_pin: int = 22,
        csn: int = 0,
        driver: ModuleType | None = None,
    ) -> None:
        super().__init__(f"radio channel {channel}")
        self._channel, self._rate_name = channel, _RATE_NAMES[rate_kbps]
        self._pins = ce_pin, csn
        self._given_driver = driver
        self._listening = False
        self._checked_at_s = 0.0
        self._bad_in_a_row = 0

    @cached_property
    def _driver(self) -> ModuleType:
        return self._given_driver or import_extra("pyrf24", "radio")

    @cached_property
    def _radio(self) -> _Radio:
        # One object for good: it holds the SPI device and the pin, and begin() may be repeated.
        radio: _Radio = self._driver.RF24(*self._pins, _SPI_HZ)
        return radio

    def _connect(self) -> None:
        radio = self._radio
        try:
            answers = radio.begin()
        except RuntimeError as error:
            raise OSError(f"{error}; enable SPI, and add this user to the groups spi and gpio") from error
        if not answers:
            raise OSError("the radio does not answer; check its supply and wiring")
        radio.channel = self._channel
        radio.data_rate = getattr(self._driver, self._rate_name)
        radio.crc_length = self._driver.RF24_CRC_16
        radio.pa_level = self._driver.RF24_PA_MAX
        radio.dynamic_payloads = True
        for pipe, address in enumerate(_ADDRESSES):
            radio.open_rx_pipe(pipe, address)
        radio.flush_rx()
        radio.listen = self._listening = True
        self._bad_in_a_row = 0
        self._check()

    def _check(self) -> None:
        radio = self._radio
        self._checked_at_s = time.monotonic()
        if not radio.is_chip_connected:
            raise OSError("the radio stopped answering; check its supply and wiring")
        # These three are read from the chip; the driver answers for other settings from memory.
        found = radio.channel, int(radio.data_rate), int(radio.crc_length)
        if found != (
            self._channel,
            int(getattr(self._driver, self._rate_name)),
            int(self._driver.RF24_CRC_16),
        ):
            raise OSError("the radio lost its settings; check its supply")

    def _receive(self, timeout_s: float) -> list[Arrival]:
        now_s = time.monotonic()
        if now_s - self._checked_at_s > _CHECK_EVERY_S:
            self._check()
        while not self._radio.available():
            if time.monotonic() - now_s >= timeout_s:
                return []
            time.sleep(_POLL_S)
        packets = [self._take_packet()]
        while len(packets) < _FIFO_PACKETS and self._radio.available():
            packets.append(self._take_packet())
        arrivals = self._decode(packets, decode)
        self._bad_in_a_row = 0 if arrivals else self._bad_in_a_row + len(packets)
        if self._bad_in_a_row > _BAD_PACKETS_IN_A_ROW:
            raise OSError(f"the radio delivers only unreadable packets ({self._refusal}); check its wiring")
        return arrivals

    def _take_packet(self) -> bytes:
        length = self._radio.get_dynamic_payload_size()
        if 0 < length <= MAX_FRAME_BYTES:
            return bytes(self._radio.read(length))
        self._radio.flush_rx()
        return b""

    def _disconnect(self) -> None:
        # A radio left on would confirm packets that nobody reads.
        if self._listening:
            self._listening = False
            self._radio.power = False
