"""The MQTT thread dies on an exception, and the process lives on without it."""

import threading

import pytest

from spanwise_edge.block import encode
from spanwise_edge.broker import Broker
from spanwise_edge.config import load_config
from spanwise_edge.connection import Connection
from spanwise_edge.errors import EdgeError
from spanwise_edge.gateway import run_gateway
from spanwise_edge.links.simulated import SimulatedLink
from spanwise_edge.readers import make_links
from spanwise_edge.sender import Sender
from spanwise_edge.topics import ack_topic
from spanwise_edge.uplink import Uplink
from support.broker import Mosquitto, wait_until
from support.edge import noise_stream, write_config
from support.programs import free_port
from support.receiver import Receiver


def test_delivery_resumes_after_broker_restarts_and_errors_in_callbacks(tmp_path, monkeypatch, caplog):
    messages, calls, on_message = noise_stream(99), [], Connection._on_message

    def sometimes_failing(*arguments):
        calls.append(None)
        if len(calls) in (5, 30, 70):
            raise RuntimeError("a fault inside a callback")
        on_message(*arguments)

    monkeypatch.setattr(Connection, "_on_message", sometimes_failing)
    with (
        Mosquitto() as broker,
        Receiver(broker.url) as receiver,
        Sender(Broker.from_url(broker.url), "north", tmp_path) as sender,
    ):
        for first in range(0, 100, 25):
            sender.send(messages[first : first + 25])
            receiver.client.publish(ack_topic("north"), b"\xff not an acknowledgement")
            wait_until(lambda first=first: len(receiver.stored) > first)
            broker.kill() if first % 2 else broker.stop()
            broker.start()
        sender.drain()
    assert sorted(map(encode, receiver.messages)) == sorted(map(encode, messages))
    assert "a fault inside a callback" in caplog.text


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize(("owner", "method"), [(Uplink, "_run"), (SimulatedLink, "read")])
def test_a_thread_that_dies_anyway_ends_the_gateway(tmp_path, monkeypatch, owner, method):
    monkeypatch.setattr(owner, method, lambda *_: 1 / 0)
    config = load_config(write_config(tmp_path, f"mqtt://127.0.0.1:{free_port()}"))
    with pytest.raises(EdgeError, match=r"start .*again"):
        run_gateway(config, make_links(config), threading.Event())
