"""The MQTT client's own offline queue lives in memory and ends at 65,535 messages."""

import subprocess
import sys
from collections import Counter

from spanwise_edge import topics
from spanwise_edge.ack import Ack
from spanwise_edge.broker import Broker
from support.broker import Mosquitto, wait_until

COUNT = 70_000

# Spools what is left of COUNT one-sample blocks, says so with its memory after each thousand, and drains.
GATEWAY = """
import sys
from pathlib import Path
import numpy as np, psutil
from spanwise_edge.block import Block, Channel
from spanwise_edge.broker import Broker
from spanwise_edge.sender import Sender

same = dict(site="north", stream="s", rate_hz=1.0, channels=(Channel("t", "degC"),))
with Sender(Broker.from_url(sys.argv[1]), "north", Path(sys.argv[2])) as sender:
    place = sender.spool.next_place("north", "s")
    for first in range(place.sequence if place else 0, int(sys.argv[3]), 1000):
        places = [dict(sequence=n, first_row=n, start_ns=n * 10**9) for n in range(first, first + 1000)]
        sender.send([Block(**same, **place, values=np.ones((1, 1))) for place in places])
        print(first + 1000, psutil.Process().memory_info().rss, flush=True)
    sender.drain()
    print(0, psutil.Process().memory_info().rss)
"""


def acknowledge(client, counts):
    """Answer in batches, as the service does."""
    fresh = []

    def take(_client, _data, message):
        fresh.append(topics.parse_topic(message.topic).sequence)
        counts[fresh[-1]] += 1
        if len(fresh) == 64 or counts[fresh[-1]] > 1 or len(counts) == COUNT:
            client.publish(topics.ack_topic("north"), Ack("s", tuple((n, n + 1) for n in fresh)).encode())
            fresh.clear()

    client.on_message = take
    client.subscribe(topics.service_filters()[0])


def test_70000_messages_outlast_an_outage_and_a_kill_in_flat_memory(tmp_path):
    counts, memory = Counter(), {}
    with Mosquitto() as broker:
        broker.stop()
        command = [sys.executable, "-c", GATEWAY, broker.url, tmp_path, str(COUNT)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as gateway:
            next(line for line in gateway.stdout if line.startswith("5000 "))
            gateway.kill()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as gateway:
            client = Broker.from_url(broker.url).new_client("service")
            try:
                while COUNT not in memory:
                    memory.update([map(int, gateway.stdout.readline().split())])
                broker.start()
                client.connect("127.0.0.1", broker.port)
                acknowledge(client, counts)
                client.loop_start()
                wait_until(lambda: gateway.poll() is not None, 250)
            finally:
                gateway.kill()
                client.disconnect()
                client.loop_stop()
            memory.update([map(int, gateway.stdout.readline().split())])
    assert gateway.returncode == 0
    assert sorted(counts) == list(range(COUNT))
    assert counts.total() < 1.02 * COUNT
    assert max(memory.values()) - min(memory.values()) < 8e6
