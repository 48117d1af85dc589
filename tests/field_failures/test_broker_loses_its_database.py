"""After a power cut the broker starts without its database, so without sessions or subscriptions."""

from spanwise_edge.sender import Sender
from support import traffic
from support.broker import Mosquitto, wait_until
from support.service import assert_stream_is_whole, count, serving

DURATION_S = 100


def test_the_service_subscribes_again_and_the_gateway_sends_again(tmp_path):
    messages = traffic.messages(DURATION_S)
    persistence = "persistence true", "persistence_location {folder}/", "autosave_interval 1"
    with (
        Mosquitto(*persistence) as broker,
        serving(tmp_path / "data", broker.url) as service,
        Sender(service.broker, traffic.SITE.id, tmp_path / "spool") as sender,
    ):
        sender.send(messages[:50])
        wait_until(lambda: count(service.database, "blocks") and (broker.folder / "mosquitto.db").exists())
        sender.send(messages[50:150])
        broker.kill()
        (broker.folder / "mosquitto.db").unlink()
        sender.send(messages[150:])
        broker.start()
        sender.drain()
        assert_stream_is_whole(service.database, DURATION_S)
