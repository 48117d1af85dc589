"""One chip that the configuration names, through all its restarts."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from spanwise_edge.channels import Source, Thermometer
from spanwise_edge.frames import Report, Samples
from spanwise_edge.samples import Values
from spanwise_edge.status import SensorStatus
from spanwise_edge.track import TWO_NODES, Reading, Track

SILENT_S = 3.0
_MAX_TRACKS = 4
_BLOCKS_REMEMBERED = 120


class Sensor:
    """Turns its frames into its channels' values. Times are monotonic seconds.

    `raw` holds the counts behind the latest block, and `settled` says whether their times are sure.
    """

    def __init__(self, channels: Sequence[Source]) -> None:
        self.channels = channels
        self.chip = channels[0].chip
        self.report: Report | None = None
        self.raw: Values = np.empty((0, self.chip.axes))
        self.settled = True
        self.arrived: deque[float] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._faults: deque[str | None] = deque(maxlen=_BLOCKS_REMEMBERED // 6)
        self._reported_s = -math.inf
        self._tracks: list[Track] = []

    def take_samples(self, frame: Samples, arrival_s: float) -> None:
        if frame.chip is not self.chip:
            return
        for track in self._tracks:
            if track.add(frame, arrival_s):
                return
        track = Track(frame, arrival_s)
        track.add(frame, arrival_s)
        report = self._recent_report(arrival_s)
        if report and report.boot == frame.boot and not report.fault:
            track.describe(report)
        self._tracks = [track, *self._tracks[: _MAX_TRACKS - 1]]

    def take_report(self, report: Report, arrival_s: float) -> None:
        if report.chip is not self.chip:
            return
        self.report, self._reported_s = report, arrival_s
        for track in self._tracks:
            if track.boot != report.boot or track.closed:
                continue
            if report.fault or (track.report and _settings(track.report) != _settings(report)):
                track.closed = True
            elif track.report is None:
                track.describe(report)

    def has_reached(self, time_s: float, now_s: float) -> bool:
        """Whether there is nothing to wait for before reading up to this moment."""
        newest = self._tracks[0] if self._tracks else None
        if newest is None or newest.closed or now_s - newest.heard_s > SILENT_S:
            return True
        return newest.has_reached(time_s)

    def read(self, start_s: float, rows: int, rate_hz: float) -> Values:
        """The next rows of the time base, a column for each channel; NaN where nothing sound arrived."""
        self._tracks = [track for track in self._tracks if track.heard_s > start_s - SILENT_S]
        values, copies = np.full((rows, len(self.channels)), np.nan), np.zeros(rows, int)
        self.raw, self.settled, fault = self.raw[:0], True, None
        for track in self._tracks:
            reading = track.read(start_s, rows, rate_hz)
            if reading and track.report and track.clock and reading.arrived.any():
                columns = [self._convert(channel, reading, track.report.gain) for channel in self.channels]
                values[reading.arrived] = np.column_stack(columns)[reading.arrived]
                copies += reading.arrived
                self.raw, fault = reading.raw, fault or reading.fault
                self.settled &= track.clock.settled
        values[copies > 1] = np.nan
        if (copies > 1).mean() > 0.5:
            fault = TWO_NODES
        self._faults.append(fault)
        if self.arrived or copies[0]:  # The block in which it first starts has lost nothing.
            self.arrived.append(float((copies > 0).mean()))
        return values

    def status(self, now_s: float) -> SensorStatus:
        report = self._recent_report(now_s)
        clock = next((track.clock for track in self._tracks if now_s - track.heard_s < SILENT_S), None)
        if report and report.fault:
            fault: str | None = report.fault.advice
        elif report is None or not self._tracks:
            fault = f"no {self.chip.name} is heard under this number; check the node and the configuration"
        else:
            fault = next(filter(None, reversed(self._faults)), None)
        return SensorStatus(
            sensor=self.channels[0].sensor,
            channels=tuple(channel.id for channel in self.channels),
            rate_hz=round(clock.rate_hz, 4) if clock else None,
            clock_settled=bool(clock and clock.settled),
            fault=fault,
        )

    def _recent_report(self, now_s: float) -> Report | None:
        # Several reports in a row may be lost on the radio.
        return self.report if now_s - self._reported_s < 2 * SILENT_S else None

    def _convert(self, channel: Source, reading: Reading, gain: int) -> Values:
        if isinstance(channel, Thermometer):
            known = self.report.temperature_c if self.report else None
            values = np.full(len(reading.counts), np.nan if known is None else known + channel.offset_c)
        else:
            values = channel.convert(reading.counts[:, channel.column], gain)
        return values.round(channel.decimals)


def _settings(report: Report) -> tuple[float, int, int]:
    return report.rate_hz, report.gain, report.filter_delay_us
