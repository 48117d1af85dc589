"""Receivers fell into endless "radio not responding" errors, which a restart of the program cured."""

import pytest

from spanwise_edge.frames import encode
from spanwise_edge.links.radio import RadioLink
from support.devices import Clock, Radio, gauge_frame, listen


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, "device", "radio")


@pytest.fixture
def radio():
    return Radio()


@pytest.fixture
def link(radio, clock):
    link = RadioLink(driver=radio.driver)
    link.open()
    check_receives(link, radio)
    return link


def check_receives(link, radio):
    assert radio.hear_payload(encode(gauge_frame(0)))
    assert [arrival.frame for arrival in link.read(0.1)] == [gauge_frame(0)]
    assert (link.health.connected, link.health.problem) == (True, None)


def test_a_radio_that_stops_answering(link, radio, clock):
    radio.trouble = "silent"
    listen(link, clock, 600)
    assert not link.health.connected
    assert "does not answer" in link.health.problem
    radio.trouble = None
    listen(link, clock, 2.1)
    check_receives(link, radio)
    assert link.health.reconnects == 1


def test_a_radio_that_claims_data_for_ever(link, radio, clock):
    radio.trouble = "babbling"
    for _ in range(20):
        assert link.read(0.1) == []
    check_receives(link, radio)
    assert link.health.reconnects == 1


def test_a_radio_that_forgets_its_settings(link, radio, clock):
    radio.brown_out()
    listen(link, clock, 1)
    check_receives(link, radio)
    assert link.health.reconnects == 1


def test_a_radio_that_goes_deaf_with_no_other_sign(link, radio, clock):
    radio.listen = False
    listen(link, clock, 5.5)
    check_receives(link, radio)
    assert link.health.reconnects == 1
