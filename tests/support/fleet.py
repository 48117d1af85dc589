"""Many bridges sending in real time from one thread, with the gateway's own rules for sending again."""

import socket
import threading
import time
from contextlib import closing
from itertools import islice

import numpy as np

from spanwise.recordings.replay import stream_channels
from spanwise_edge.ack import Ack
from spanwise_edge.block import encode
from spanwise_edge.broker import Broker
from spanwise_edge.connection import Connection
from spanwise_edge.spool import Entry
from spanwise_edge.stream import BLOCK_S, Stream
from spanwise_edge.topics import ack_topic, block_topic
from spanwise_edge.window import SIZE, Window
from support import traffic


class Sending:
    """One bridge. Its spool is in memory, so that the disk is left to the database."""

    def __init__(self, site_id, loop, first_row, start_s):
        self.site_id, self.first_row, self.start_s = site_id, first_row, start_s
        self.spool, self.window, self.blocks = {}, Window(), 0
        self.longest_wait_s = 0.0
        self._loop = loop
        channels, rate_hz = stream_channels(traffic.SITE), traffic.SITE.sample_rate_hz
        self._stream = Stream(site_id, channels, rate_hz, round(start_s * 1e9))

    def record(self, now_s, total):
        """Spool the blocks whose last sample has been taken by now."""
        rows = self._stream.block_rows
        while self.blocks < total and now_s >= self.start_s + (self.blocks + 1) * BLOCK_S:
            wanted = np.arange(rows) + self.first_row + self.blocks * rows
            messages = self._stream.feed(self._loop.take(wanted, axis=0, mode="wrap"))
            self.blocks += 1
            for message in messages + (self._stream.finish() if self.blocks == total else []):
                entry = Entry(message.stream, message.sequence, message.end_sequence, type(message).__name__)
                self.spool[entry] = encode(message), now_s

    def send(self, connection, now_s):
        for entry in self.window.due(list(islice(self.spool, SIZE)), now_s):
            connection.publish(block_topic(self.site_id, entry.stream, entry.sequence), self.spool[entry][0])
            self.window.received(entry, now_s)

    def answered(self, ack, now_s):
        assert not ack.refused, ack
        self.window.answered(ack, now_s)
        for entry in [e for e in self.spool if any(first <= e.sequence < end for first, end in ack.stored)]:
            self.longest_wait_s = max(self.longest_wait_s, now_s - self.spool.pop(entry)[1])


class Fleet(threading.Thread):
    """Each bridge plays the same loop of samples, from a place and at a phase of its own."""

    def __init__(self, broker_url, site_ids, loop, duration_s):
        super().__init__(daemon=True)
        self._broker, self._blocks = Broker.from_url(broker_url), round(duration_s / BLOCK_S)
        self.stopping, chance, start_s = threading.Event(), np.random.default_rng(0), time.time() + 1
        self.bridges = {
            ack_topic(site_id): Sending(
                site_id, loop, chance.integers(len(loop)), start_s + chance.uniform(0, BLOCK_S)
            )
            for site_id in site_ids
        }

    @property
    def unacknowledged(self):
        return sum(len(bridge.spool) for bridge in self.bridges.values())

    def run(self):
        wake, waker = socket.socketpair()
        with (
            wake,
            waker,
            closing(Connection(self._broker, "fleet", [ack_topic("+")], None, wake)) as connection,
        ):
            while not self.stopping.is_set() and not self._is_done():
                connection.exchange(0)
                if connection.ready:
                    self._tick(connection, time.time())
                time.sleep(0.01)

    def _is_done(self):
        return all(bridge.blocks == self._blocks and not bridge.spool for bridge in self.bridges.values())

    def _tick(self, connection, now_s):
        for message in connection.messages:
            self.bridges[message.topic].answered(Ack.decode(message.payload), now_s)
        connection.messages.clear()
        for bridge in self.bridges.values():
            bridge.record(now_s, self._blocks)
            if bridge.spool:
                bridge.send(connection, now_s)
