"""The running gateway: links, time base, spool and uplink."""

import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from spanwise_edge.acquisition import Acquisition
from spanwise_edge.block import Message
from spanwise_edge.config import Config, find_broker
from spanwise_edge.links.base import Link
from spanwise_edge.readers import Readers
from spanwise_edge.reporter import Reporter
from spanwise_edge.spool import Spool
from spanwise_edge.stream import LIVE_PREFIX
from spanwise_edge.uplink import Uplink

TICK_S = 0.1
_FAREWELL_S = 2.0

log = logging.getLogger(__name__)


def run_gateway(config: Config, links: Sequence[Link], stop: threading.Event) -> None:
    """Run until `stop` is set. Raises EdgeError if a part fails, so that a supervisor starts it afresh."""
    broker = find_broker(config.broker)
    spool = Spool(Path(config.spool.folder), round(config.spool.limit_mb * 1e6))
    with spool, Readers(links) as readers, Uplink(spool, broker, config.site, config.name) as uplink:
        log.info("sending site %s through %s to %s", config.site, spool.folder, broker)
        spool.end_open_streams(config.site, LIVE_PREFIX)
        spool.tidy(config.site)
        _record(config, readers, spool, uplink, stop)
        uplink.wake()
        deadline_s = time.monotonic() + _FAREWELL_S
        while spool.oldest(config.site, 1) and not uplink.problem and time.monotonic() < deadline_s:
            time.sleep(0.02)


def _record(config: Config, readers: Readers, spool: Spool, uplink: Uplink, stop: threading.Event) -> None:
    acquisition = Acquisition(config)
    reporter = Reporter(config, acquisition, readers, uplink)
    unwritten: list[Message] = []
    write_s = 0.0
    try:
        while not stop.wait(TICK_S):
            now_ns = time.monotonic_ns()
            acquisition.take(readers.take())
            messages = acquisition.poll(now_ns)
            unwritten += messages
            reporter.observe(messages, now_ns)
            if unwritten and now_ns * 1e-9 >= write_s:
                spool.add(unwritten)
                unwritten.clear()
                uplink.wake()
                write_s = now_ns * 1e-9 + config.spool.write_interval_s - TICK_S
            readers.check_alive()
            uplink.check_alive()
    finally:
        acquisition.take(readers.take())
        spool.add([*unwritten, *acquisition.finish()])
