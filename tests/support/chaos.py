"""A seeded chaos run: gateway, broker and service are killed, and the link is cut, repeats and reorders."""

import random
import selectors
import socket
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import select

from spanwise.offline.analysis import analyze
from spanwise.recordings.reader import open_recording
from spanwise.recordings.writer import write_recording, write_settings
from spanwise.store import schema
from spanwise.store.columns import from_ns
from spanwise.store.database import open_database
from spanwise.store.sites import add_site
from spanwise_edge.block import Block, decode
from support import traffic
from support.broker import Mosquitto, wait_until
from support.programs import SPANWISE
from support.service import Serve, count

VICTIMS = ("gateway", "broker", "service")
_PUBLISH = 3


class BadLink:
    """A TCP relay to the broker that repeats and holds back the gateway's messages, and can be cut."""

    def __init__(self, broker_port, seed):
        self.counts, self._broker_port, self._chance = Counter(), broker_port, random.Random(seed)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._open, self._cut_until_s = [], 0.0
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, seconds):
        self._cut_until_s = time.monotonic() + seconds
        while self._open:
            _shut(self._open.pop())

    def close(self):
        _shut(self._listener)
        self.cut(0)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.socket()
                if time.monotonic() < self._cut_until_s or far.connect_ex(("127.0.0.1", self._broker_port)):
                    _shut(near, far)
                    continue
                self._open += [near, far]
                threading.Thread(target=self._relay, args=(near, far), daemon=True).start()
                threading.Thread(target=self._relay, args=(far, near), daemon=True).start()

    def _relay(self, source, target):
        """Both ways, so acknowledgements are repeated and reordered too."""
        held = []
        with suppress(OSError, EOFError, ValueError):
            while True:
                packet = _read_packet(source, 0.2 if held else None)
                luck = self._chance.random() if packet and packet[0] >> 4 == _PUBLISH else 1
                if luck < 0.05:
                    held.append(packet)
                    self.counts["reordered"] += 1
                    continue
                self.counts["repeated"] += luck < 0.1
                target.sendall(packet * (2 if luck < 0.1 else 1))
                if held and (not packet or self._chance.random() < 0.3):
                    target.sendall(held.pop())
        _shut(source, target)


def _shut(*sockets):
    for one in sockets:
        with suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
        one.close()


def _read_packet(source, patience_s):
    """One MQTT packet, or nothing if none begins in time."""

    def read(size):
        data = source.recv(size, socket.MSG_WAITALL) if size else b""
        if len(data) < size:
            raise EOFError
        return data

    with selectors.DefaultSelector() as waiting:
        waiting.register(source, selectors.EVENT_READ)
        if not waiting.select(patience_s):
            return b""
    head = read(2)
    while head[-1] & 0x80:
        head += read(1)
    return head + read(sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:])))


class Gateway:
    """`spanwise replay` sends the recording lap after lap, each as a stream of its own."""

    def __init__(self, folder, link, duration_s):
        self.laps, self._folder, self._link, self._duration_s = 1, folder, link, duration_s
        self.start()

    def start(self):
        start = from_ns(traffic.START_NS) + timedelta(seconds=(self.laps - 1) * self._duration_s)
        files = self._folder / "site.toml", self._folder / "traffic.csv"
        options = "--broker", self._link.url, "--spool", self._folder / "spool", "--start", start.isoformat()
        with (self._folder / "gateway.log").open("a") as log:
            command = [SPANWISE, "replay", *files, *options, "--as-new", "--speed", "20", "--timeout", "600"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def is_done(self):
        assert self.process.poll() in (None, 0), (self._folder / "gateway.log").read_text()
        return self.process.poll() == 0

    def keep_going(self):
        if self.is_done():
            self.laps += 1
            self.start()


def run_chaos(folder, database_url, *, kills, seed, duration_s):
    """Raises AssertionError if anything is lost, doubled or changed; otherwise returns what was done."""
    chance, site = random.Random(seed), traffic.SITE
    write_settings(folder / "site.toml", site)
    write_recording(folder / "traffic.csv", site, [traffic.samples(duration_s)])
    faults = [VICTIMS[n % 3] for n in range(kills)] + ["link"] * (kills // 3)
    chance.shuffle(faults)
    with ExitStack() as stack:
        database = stack.enter_context(open_database(folder, database_url))
        with database.write() as connection:
            add_site(connection, site, traffic.calibration())
        broker = stack.enter_context(Mosquitto())
        link = BadLink(broker.port, seed)
        stack.callback(link.close)
        service = stack.enter_context(Serve(folder / "data", broker=broker.url, database=database_url))
        gateway = Gateway(folder, link, duration_s)
        stack.callback(gateway.kill)
        for fault in faults:
            _wait_for_blocks(database, gateway, chance.randint(1, 30))
            time.sleep(chance.uniform(0, 0.3))
            if fault == "link":
                link.cut(chance.uniform(0.1, 1.5))
            else:
                gateway.keep_going()
                victim = dict(zip(VICTIMS, (gateway, broker, service), strict=True))[fault]
                victim.kill()
                time.sleep(chance.uniform(0, 0.5))
                victim.start()
        wait_until(gateway.is_done, 300)
        wait_until(lambda: count(database, "streams", ended=True) == gateway.laps, 300)
        checked = _check(database, folder, gateway.laps, duration_s)
    return {**Counter(faults), **link.counts, **checked}


def _wait_for_blocks(database, gateway, more):
    """So that every fault strikes while data flows, however slow the machine."""
    wanted = count(database, "blocks") + more
    wait_until(lambda: gateway.keep_going() or count(database, "blocks") >= wanted, 300)


def _check(database, folder, laps, duration_s):
    sent = open_recording(folder / "traffic.csv", traffic.SITE).read()
    expected = analyze(traffic.SITE, folder / "traffic.csv", traffic.calibration()).vehicles
    with database.read() as connection:
        blocks = select(schema.blocks.c.payload).order_by("start_ns", "stream_id", "sequence")
        stored = [one.values for one in map(decode, connection.scalars(blocks)) if isinstance(one, Block)]
        vehicles = connection.execute(select(schema.vehicles).order_by("entry_ns")).all()
    assert np.array_equal(np.concatenate(stored), np.tile(sent, (laps, 1)))
    assert count(database, "gaps") == 0
    assert len(expected) > 0
    entries_s = [lap * duration_s + vehicle.entry_s for lap in range(laps) for vehicle in expected]
    assert [(row.entry_ns - traffic.START_NS) / 1e9 for row in vehicles] == pytest.approx(entries_s, abs=1e-3)
    for row, vehicle in zip(vehicles, expected * laps, strict=True):
        assert row.axle_loads_t == pytest.approx(vehicle.axle_loads_t, rel=1e-6, abs=1e-6)
        assert (row.lane, row.flags) == (vehicle.lane, vehicle.flags)
    return {"samples": laps * sent.size, "vehicles": len(vehicles)}
