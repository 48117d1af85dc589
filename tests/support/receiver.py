"""The service's end of the delivery protocol, without a database: it keeps and acknowledges."""

import threading

import numpy as np

from spanwise_edge import topics
from spanwise_edge.ack import Ack
from spanwise_edge.block import Block, decode
from spanwise_edge.broker import Broker
from spanwise_edge.status import Status


class Receiver:
    """Use as a context manager. `answer(message)` may give a Refusal, or False to stay silent."""

    def __init__(self, url, answer=lambda message: True):
        self.answer = answer
        self.arrivals = []  # Every message, repeats included.
        self.stored = {}
        self.statuses = []
        self._broker = Broker.from_url(url)
        self._subscribed = threading.Event()

    def __enter__(self):
        self.client = client = self._broker.new_client("receiver")
        client.on_connect = lambda *_: client.subscribe([(name, 1) for name in topics.service_filters()])
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._take
        client.reconnect_delay_set(0.1, 0.2)
        client.connect(self._broker.host, self._broker.port)
        client.loop_start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    @property
    def messages(self):
        """What is stored, in the order in which it was."""
        return list(self.stored.values())

    @property
    def blocks(self):
        return [message for message in self.messages if isinstance(message, Block)]

    def values(self, stream=None):
        """The rows of a stream; by default, of the first."""
        stream = stream or self.blocks[0].stream
        blocks = sorted((b for b in self.blocks if b.stream == stream), key=lambda b: b.sequence)
        return np.concatenate([block.values for block in blocks])

    def _take(self, client, _, received):
        if isinstance(topics.parse_topic(received.topic), topics.StatusTopic):
            self.statuses.append(Status.decode(received.payload))
            return
        message = decode(received.payload)
        self.arrivals.append(message)
        answer = self.answer(message)
        if answer is True:
            key = message.site, message.stream, message.sequence, message.end_sequence
            self.stored.setdefault(key, message)
            client.publish(topics.ack_topic(message.site), Ack.of(message.stream, [message]).encode())
        elif answer:
            client.publish(topics.ack_topic(message.site), Ack.of(message.stream, refused=[answer]).encode())
