"""A gateway whose samples come from the simulator. Its spool and uplink are the real ones."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spanwise.recordings.replay import stream_channels
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.recorder import CHUNK_S, Recorder
from spanwise.simulation.traffic import endless_traffic
from spanwise.version import __version__
from spanwise_edge.broker import Broker
from spanwise_edge.spool import Spool
from spanwise_edge.status import Status
from spanwise_edge.stream import BLOCK_S, LIVE_PREFIX, Stream
from spanwise_edge.uplink import Uplink

NAME = "simulated"
STATUS_EVERY_S = 5.0
FAREWELL_S = 3.0
# A computer that slept for longer than this starts a new stream instead of simulating all that it missed.
LONGEST_LAG_S = 3600.0
_POLL_S = 0.1


class SimulatedGateway:
    def __init__(self, bridge: Bridge, spool: Spool, uplink: Uplink, stopping: Callable[[], bool]) -> None:
        self._bridge, self._spool, self._uplink, self._stopping = bridge, spool, uplink, stopping
        self._began_s = time.monotonic()
        self._reported_s = -STATUS_EVERY_S

    def drain(self) -> None:
        """Deliver what an earlier run left in the spool."""
        self._spool.end_open_streams(self._bridge.site.id, LIVE_PREFIX)
        self._wait_for_delivery(self._stopping)

    def run(self, start_ns: int) -> None:
        """Send the traffic since this time flat out, and then keep pace with the clock until stopped."""
        while not self._stopping():
            self._send_stream(start_ns)
            start_ns = time.time_ns()
        deadline_s = time.monotonic() + FAREWELL_S
        self._wait_for_delivery(lambda: time.monotonic() > deadline_s)

    def _send_stream(self, start_ns: int) -> None:
        site = self._bridge.site
        stream = Stream(site.id, stream_channels(site), site.sample_rate_hz, start_ns)
        recorder = Recorder(self._bridge, endless_traffic(self._bridge, seed=start_ns), seed=start_ns)
        # Rounded as a converter would: such samples pack into far smaller blocks.
        steps = np.array([1e5 if channel.kind == "acceleration" else 1e3 for channel in site.channels])
        sent_rows = 0
        while not self._stopping():
            lag_s = (time.time_ns() - start_ns) / 1e9 - sent_rows / site.sample_rate_hz
            if lag_s > LONGEST_LAG_S:
                break
            self._report()
            if lag_s < BLOCK_S:
                time.sleep(_POLL_S)
                continue
            values = recorder.take(int(min(lag_s, CHUNK_S) * site.sample_rate_hz)).values
            self._spool.add(stream.feed(np.rint(values * steps) / steps))
            self._uplink.wake()
            sent_rows += len(values)
        if sent_rows:
            self._spool.add(stream.finish())
            self._uplink.wake()

    def _report(self) -> None:
        self._uplink.check_alive()
        uptime_s = time.monotonic() - self._began_s
        if uptime_s >= self._reported_s + STATUS_EVERY_S:
            self._reported_s = uptime_s
            spool = self._uplink.spool_status()
            self._uplink.set_status(Status(True, time.time_ns(), __version__, uptime_s, "good", spool=spool))

    def _wait_for_delivery(self, giving_up: Callable[[], bool]) -> None:
        site_id = self._bridge.site.id
        while self._spool.oldest(site_id, 1) and not giving_up():
            self._uplink.check_alive()
            time.sleep(_POLL_S)
        self._spool.tidy(site_id)


@contextmanager
def simulated_gateway(
    bridge: Bridge, broker: Broker, spool_folder: Path, stopping: Callable[[], bool]
) -> Iterator[SimulatedGateway]:
    with Spool(spool_folder) as spool, Uplink(spool, broker, bridge.site.id, NAME) as uplink:
        yield SimulatedGateway(bridge, spool, uplink, stopping)
