import subprocess

import pytest

from spanwise.ingest.embedded import EmbeddedBroker
from spanwise_edge import window
from spanwise_edge.ack import Reason, Refusal
from spanwise_edge.block import Block, Loss, encode
from spanwise_edge.broker import Broker
from spanwise_edge.errors import DeliveryError, SettingError
from spanwise_edge.sender import Sender
from spanwise_edge.spool import Spool
from spanwise_edge.uplink import Uplink
from support.broker import Mosquitto, wait_until
from support.edge import noise_stream
from support.programs import ROOT, free_port, need
from support.receiver import Receiver


@pytest.fixture
def url():
    with Mosquitto() as broker:
        yield broker.url


def deliver(url, folder, messages, **options):
    with Sender(Broker.from_url(url), messages[0].site, folder, **options) as sender:
        sender.send(messages)
        sender.drain()


@pytest.fixture
def embedded_url():
    broker = EmbeddedBroker(0)
    yield broker.url
    broker.stop()


@pytest.mark.parametrize("kind", ["url", "embedded_url"])
def test_a_backlog_drains_whole_and_in_order(kind, request, tmp_path):
    url, messages = request.getfixturevalue(kind), noise_stream(300) + noise_stream(50)
    with Receiver(url) as receiver:
        deliver(url, tmp_path, messages)
    assert list(map(encode, receiver.messages)) == list(map(encode, messages))


def test_the_brokers_receipt_removes_nothing(url, tmp_path):
    with pytest.raises(DeliveryError, match=r"nothing was acknowledged.*serve"):
        deliver(url, tmp_path, noise_stream(5), patience_s=1)
    with Spool(tmp_path) as spool:
        assert spool.status().blocks == 6


def test_what_is_lost_on_the_way_is_sent_again(url, tmp_path):
    unlucky = {3, 4, 100, 200}  # The last is the end mark, which nothing can overtake.

    def answer(message):
        first_time = message.sequence in unlucky
        unlucky.discard(message.sequence)
        return not first_time

    with Receiver(url, answer) as receiver:
        deliver(url, tmp_path, noise_stream(200))
    assert sorted(message.sequence for message in receiver.messages) == list(range(201))


def test_a_refused_stream_is_kept_holds_up_no_other_and_follows_in_order(url, tmp_path, monkeypatch):
    monkeypatch.setattr(window, "REFUSED_RETRY_S", 0.2)
    early, late = noise_stream(300, name="early"), noise_stream(5, name="late")
    refused = {"early"}

    def answer(message):
        return Refusal(message.sequence, Reason.CHANNELS, "add s2") if message.stream in refused else True

    with Receiver(url, answer) as receiver, Spool(tmp_path) as spool:
        spool.add(early + late)
        with Uplink(spool, Broker.from_url(url), "north") as uplink:
            wait_until(lambda: spool.count("north", "late") == 0)
            status = uplink.spool_status()
            assert (status.blocks, status.refused_blocks, status.refusal) == (301, 301, "add s2")
            refused.clear()
            wait_until(lambda: uplink.spool_status().blocks == 0)
            assert uplink.spool_status().refusal is None
    assert list(map(encode, receiver.messages)) == list(map(encode, late + early))


def test_a_block_that_is_never_taken_is_set_aside_and_declared_lost(url, tmp_path):
    messages = noise_stream(200, name="s")

    def answer(message):
        return Refusal(7, Reason.MALFORMED) if isinstance(message, Block) and message.sequence == 7 else True

    with Receiver(url, answer) as receiver, Spool(tmp_path) as spool:
        spool.add(messages)
        with Uplink(spool, Broker.from_url(url), "north"):
            wait_until(lambda: spool.status().blocks == 0)
        assert spool.status().dropped_blocks == 1
    assert [(m.sequence, m.end_sequence) for m in receiver.messages if isinstance(m, Loss)] == [(7, 8)]
    assert len(receiver.blocks) == 199
    assert (tmp_path / "refused" / "s-7.block").read_bytes() == encode(messages[7])


def test_a_login_is_held_to_its_own_site(tmp_path):
    logins = {"north": "p@ss/word", "_service": "secret"}
    with Mosquitto(logins=logins, acl=(ROOT / "deploy/mosquitto/acl").read_text()) as broker:
        north = broker.url.replace("//", "//north:p%40ss%2Fword@")
        with Receiver(broker.url.replace("//", "//_service:secret@")) as receiver:
            deliver(north, tmp_path, noise_stream(2))
            with pytest.raises(DeliveryError, match="topics of site 'south'"):
                deliver(north, tmp_path, noise_stream(2, site="south"), patience_s=1)
        with pytest.raises(DeliveryError, match="refused the login") as caught:
            deliver(broker.url.replace("//", "//north:hunter2@"), tmp_path, noise_stream(2))
    assert {message.site for message in receiver.arrivals} == {"north"}
    assert "hunter2" not in str(caught.value)


def test_tls_delivers_only_to_a_trusted_broker_of_the_right_name(tmp_path):
    certificate, key, port = tmp_path / "broker.pem", tmp_path / "broker.key", free_port()
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl"), *request.split(), *names], check=True, capture_output=True)
    listener = f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}"
    with Mosquitto(*listener) as broker, Receiver(broker.url) as receiver:
        for untrusted in (f"127.0.0.1:{port}", f"localhost:{port}?ca_file={certificate}"):
            with pytest.raises(DeliveryError, match="not trusted"):
                deliver(f"mqtts://{untrusted}", tmp_path / "untrusted", noise_stream(1))
        assert not receiver.arrivals
        deliver(f"mqtts://127.0.0.1:{port}?ca_file={certificate}", tmp_path, noise_stream(200, channels=40))
    assert len(receiver.blocks) == 200


@pytest.mark.parametrize(
    "url",
    [
        "host:1883",
        "http://u:secret@host",
        "mqtt://",
        "mqtt://host:99999",
        "mqtt://u:secret/x@host",
        "mqtt://a..b",
        "mqtt://host?ca_file=ca.pem",
        "mqtts://host?ca_file=absent.pem",
        "mqtts://host?verify=no",
    ],
)
def test_a_wrong_url_is_refused_without_showing_its_password(url):
    with pytest.raises(SettingError) as caught:
        Broker.from_url(url)
    assert "secret" not in str(caught.value)
