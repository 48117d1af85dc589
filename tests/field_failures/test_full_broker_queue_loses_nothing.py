"""A broker whose queue is full tells the publisher "success" and throws the message away."""

import time

from spanwise_edge.broker import Broker
from spanwise_edge.sender import Sender
from support import traffic
from support.broker import Mosquitto
from support.service import assert_stream_is_whole, serving

DURATION_S = 250


def test_500_blocks_sent_while_the_service_is_down_all_arrive(tmp_path):
    messages = traffic.messages(DURATION_S)
    with Mosquitto("max_queued_messages 10") as broker:
        with serving(tmp_path / "data", broker.url):
            pass
        with Sender(Broker.from_url(broker.url), traffic.SITE.id, tmp_path / "spool") as sender:
            sender.send(messages)
            time.sleep(1.5)
            assert sender.uplink.problem is None
            assert sender.spool.status().blocks == len(messages) > 500
            with serving(tmp_path / "data", broker.url) as service:
                sender.drain()
                assert_stream_is_whole(service.database, DURATION_S)
