from spanwise_edge.ack import Ack, Refusal
from spanwise_edge.spool import Entry
from spanwise_edge.window import Window

ENTRIES = [Entry("s", n, n + 1, "Block") for n in range(10)]


def send(window, entries, now_s):
    due = window.due(entries, now_s)
    for entry in due:
        window.received(entry, now_s)
    return [entry.sequence for entry in due]


def test_a_silent_service_is_probed_with_one_block_and_its_answer_brings_the_rest():
    window = Window()
    assert send(window, ENTRIES, 0) == list(range(10))
    sent = [(second, send(window, ENTRIES, second)) for second in range(1, 16)]
    assert [pair for pair in sent if pair[1]] == [(second, [0]) for second in (1, 3, 7, 11, 15)]
    window.answered(Ack("s", ((0, 1),)), 15)
    assert send(window, ENTRIES[1:], 17) == list(range(1, 10))


def test_a_slow_service_is_not_sent_everything_twice():
    window = Window()
    send(window, ENTRIES, 0)
    assert send(window, ENTRIES, 1) == [0]
    window.answered(Ack("s", ((0, 2),)), 1.5)
    assert send(window, ENTRIES[2:], 2.4) == []


def test_a_slow_link_is_never_handed_a_second_copy():
    window = Window()
    window.due(ENTRIES, 0)
    assert window.due(ENTRIES, 1000) == []


def test_only_what_was_overtaken_goes_again():
    window = Window()
    send(window, ENTRIES, 0)
    window.answered(Ack("s", ((0, 3), (4, 6))), 0.1)
    assert send(window, [ENTRIES[3], *ENTRIES[6:]], 0.5) == [3]


def test_a_reason_from_a_later_release_holds_the_stream():
    window = Window()
    send(window, ENTRIES, 0)
    assert window.answered(Ack("s", refused=(Refusal(0, "quota"),)), 0) == []
    assert list(window.refused) == ["s"]
    assert [send(window, ENTRIES[:1], second) for second in (9, 10)] == [[], [0]]
