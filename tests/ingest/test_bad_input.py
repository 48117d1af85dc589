"""Bad messages and failing events are refused or flagged, and harm nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from spanwise.flags import Flag
from spanwise.ingest import inbox
from spanwise.ingest.inbox import Delivery
from spanwise.pipeline.analyser import Analyser
from spanwise.signals.segmenter import Segmenter
from spanwise.units import GRAVITY_M_S2
from spanwise_edge.block import MAX_MESSAGE_BYTES, Channel, encode
from spanwise_edge.status import Status
from spanwise_edge.topics import status_topic
from support import traffic
from support.rig import assert_same_vehicles, delivery

DURATION_S = 100


def on_topic_of(block, payload):
    return delivery(block)._replace(payload=payload)


def in_volts(block):
    return replace(block, channels=(Channel(block.channels[0].id, "V"), *block.channels[1:]))


BAD = {
    "garbage": (lambda b: on_topic_of(b, b"x" * 200), "malformed", "does not begin like a block"),
    "empty": (lambda b: on_topic_of(b, b""), "malformed", "0 bytes"),
    "oversized": (lambda b: on_topic_of(b, bytes(MAX_MESSAGE_BYTES + 1)), "malformed", "over the limit"),
    "another number": (
        lambda b: on_topic_of(b, encode(replace(b, sequence=2))),
        "malformed",
        "unlike its topic",
    ),
    "another rate": (lambda b: delivery(replace(b, rate_hz=500.0)), "malformed", "begin a new stream"),
    "another site": (lambda b: on_topic_of(b, encode(replace(b, site="south"))), "wrong_site", "'south'"),
    "unknown site": (lambda b: delivery(replace(b, site="south")), "unknown_site", "spanwise site add"),
    "wrong unit": (lambda b: delivery(in_volts(b)), "channels", "is sent in 'V'"),
    "too slow": (lambda b: delivery(replace(b, stream="slow", rate_hz=0.2)), "channels", "0.2 Hz"),
    "channel missing": (
        lambda b: delivery(replace(b, channels=b.channels[1:], values=b.values[:, 1:])),
        "channels",
        "is not sent",
    ),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_block_is_refused_counted_and_logged_while_its_neighbours_are_stored(quick_rig, caplog, kind):
    spoil, reason, words = BAD[kind]
    first, second, third = traffic.messages(DURATION_S)[:3]
    quick_rig.store([delivery(first), spoil(second), delivery(third)])
    (refusal,) = [refusal for _, ack in quick_rig.acks for refusal in ack.refused]
    assert (refusal.sequence, refusal.reason) == (1, reason)
    assert words in refusal.detail
    assert [span for _, ack in quick_rig.acks for span in ack.stored] == [(0, 1), (2, 3)]
    assert [row.sequence for row in quick_rig.rows("blocks", "sequence")] == [0, 2]
    assert (
        quick_rig.metrics.registry.get_sample_value("spanwise_messages_refused_total", {"reason": reason})
        == 1
    )
    assert [(record.message, record.reason) for record in caplog.records] == [("message refused", reason)]


def test_bad_topics_and_statuses_are_counted(quick_rig):
    topics = "spanwise/north/block", "spanwise//block/a/b/c", status_topic("north", "pi")
    quick_rig.store(Delivery(topic, b"{") for topic in topics)
    assert (
        quick_rig.metrics.registry.get_sample_value(
            "spanwise_messages_refused_total", {"reason": "malformed"}
        )
        == 3
    )


def test_channels_in_another_order_case_and_unit_give_the_same_results(quick_rig):
    def as_another_logger(block):
        units = {"microstrain": ("mm/m", 1e-3), "m/s2": ("g", 1 / GRAVITY_M_S2)}
        channels = [Channel(channel.id.upper(), units[channel.unit][0]) for channel in block.channels]
        values = block.values * [units[channel.unit][1] for channel in block.channels]
        values = np.column_stack([values, np.zeros(len(values))])[:, ::-1]
        return replace(block, channels=(*channels, Channel("spare", "V"))[::-1], values=values)

    *blocks, end = traffic.messages(DURATION_S)
    quick_rig.send([*map(as_another_logger, blocks), end])
    assert_same_vehicles(quick_rig.vehicles(), traffic.undisturbed(DURATION_S), 1e-4)


def test_a_flood_from_one_site_does_not_delay_another(quick_rig):
    quick_rig.add_site(*traffic.renamed("south"))
    for number in range(5000):
        quick_rig.intake.deliver(Delivery(f"spanwise/south/block/flood/{number}", b"x"))
        quick_rig.intake.deliver(Delivery(f"spanwise/nowhere{number}/block/flood/0", b"x"))
    quick_rig.intake.deliver(delivery(traffic.messages(DURATION_S)[0]))
    assert (
        quick_rig.metrics.registry.get_sample_value("spanwise_inbox_messages") == 2 * inbox.SITE_MESSAGES + 1
    )
    quick_rig.intake.step(quick_rig.acks.extend)
    assert dict(quick_rig.acks)["north"].stored == ((0, 1),)


def test_a_last_will_keeps_the_gateways_last_report(rig):
    topic = status_topic(traffic.SITE.id, "pi")
    rig.store([Delivery(topic, Status(online=True, temperature_c=41.5).encode())])
    assert rig.rows("gateways")[0].online
    rig.store([Delivery(topic, Status(online=False).encode())])
    (gateway,) = rig.rows("gateways")
    assert (gateway.name, gateway.online, gateway.status["temperature_c"]) == ("pi", False, 41.5)


@pytest.mark.parametrize("failure", ["raises", "not a number"])
def test_an_event_that_fails_is_kept_and_flagged_and_costs_no_other(rig, monkeypatch, failure):
    expected, analyse = traffic.undisturbed(DURATION_S), Analyser.analyse

    def fail_first(analyser, event):
        result = analyse(analyser, event)
        if event.start_s > expected[0].entry_s:
            return result
        if failure == "raises":
            raise ZeroDivisionError
        return replace(result, vehicles=(replace(result.vehicles[0], gvw_t=float("nan")),))

    monkeypatch.setattr(Analyser, "analyse", fail_first)
    rig.send(traffic.messages(DURATION_S))
    assert_same_vehicles(rig.vehicles(), expected[1:])
    first = rig.rows("events", "start_ns")[0]
    assert (first.flags, len(rig.rows("event_signals", event_id=first.id))) == ((Flag.ANALYSIS_FAILED,), 1)


def test_a_block_that_breaks_the_segmenter_is_a_gap(quick_rig, monkeypatch):
    expected, feed = traffic.undisturbed(DURATION_S), Segmenter.feed

    def fail_once(segmenter, values):
        if segmenter.position == 512:
            raise ZeroDivisionError
        return feed(segmenter, values)

    monkeypatch.setattr(Segmenter, "feed", fail_once)
    quick_rig.send(traffic.messages(DURATION_S))
    assert quick_rig.gaps() == [(2, 3, "unusable")]
    assert_same_vehicles(quick_rig.vehicles(), expected, 0.005)


def test_a_damaged_checkpoint_stops_only_its_own_stream(quick_rig, caplog):
    quick_rig.add_site(*traffic.renamed("south"))
    south = traffic.messages(DURATION_S, "south")
    quick_rig.send(south[:10])
    with quick_rig.database.write() as connection:
        connection.exec_driver_sql("UPDATE checkpoints SET state = x'01ff'")
    quick_rig.restart()
    quick_rig.send([*south[10:], *traffic.messages(DURATION_S)])
    assert_same_vehicles(quick_rig.vehicles(), traffic.undisturbed(DURATION_S))
    assert len(quick_rig.rows("blocks")) == 2 * len(south)
    assert [record.site for record in caplog.records if record.levelname == "ERROR"] == ["south"]
