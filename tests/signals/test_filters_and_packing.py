import numpy as np
import pytest

from spanwise.errors import SpanwiseError
from spanwise.flags import Flag
from spanwise.signals import packing
from spanwise.signals.filters import fill_gaps, ideal_lowpass, runs
from spanwise.signals.segmenter import Segmenter
from support.programs import ROOT
from support.textbook import GAUGES, RATE_HZ, SITE, Lorry, events, record

SAMPLES = ROOT / "tests" / "formats" / "packets"


def test_the_lowpass_keeps_one_tone_and_removes_the_other():
    times_s = (np.arange(1000) + 0.5) / 100
    slow, fast = np.cos(2 * np.pi * 2 * times_s), np.cos(2 * np.pi * 3 * times_s)
    np.testing.assert_allclose(ideal_lowpass(slow + fast, 100, 2.5), slow, atol=1e-9)


def test_gaps_become_straight_lines():
    filled = fill_gaps(np.array([[1, np.nan], [np.nan, np.nan], [3, np.nan]]))
    assert filled.tolist() == [[1, 0], [2, 0], [3, 0]]
    assert runs(np.array([True, False, True, True])) == [(0, 1), (2, 4)]


def test_a_packed_event_keeps_its_holes_and_sixteen_bits():
    values = record([Lorry()], 3.7)
    values[800, 0] = np.nan
    (event,) = events(values)
    back = packing.unpack_event(packing.pack_event(event))
    np.testing.assert_allclose(back.values, event.values, rtol=2**-16)
    assert (back.start_index, back.own_rows, back.flags) == (event.start_index, event.own_rows, event.flags)


@pytest.mark.parametrize(("data", "cause"), [(b"\x02abc", "upgrade"), (b"\x01abc", "damaged")])
def test_a_newer_or_damaged_packet_is_refused(data, cause):
    with pytest.raises(SpanwiseError, match=cause):
        packing.unpack_state(data)


def test_version_1_packets_open_whole():
    event = packing.unpack_event((SAMPLES / "event-1.bin").read_bytes())
    assert (event.start_index, event.rate_hz, event.own_rows) == (7, 100.0, (0, 2))
    assert event.values.tolist() == [[1.0, 2.0], [3.0, 4.5]] and event.flags == {Flag.INCOMPLETE}
    trace = packing.unpack_trace((SAMPLES / "trace-1.bin").read_bytes())
    assert (trace.measured.tolist(), trace.fitted.tolist(), trace.on_rows) == ([1, 2.5], [1, 2], (0, 2))


def test_a_version_1_checkpoint_goes_on_in_mid_event():
    values = record([Lorry()])
    segmenter = Segmenter.restore(SITE, (SAMPLES / "segmenter-1.bin").read_bytes())
    (event,) = segmenter.feed(values[segmenter.position :])
    assert segmenter.position == len(values) and event.start_index < 3 * RATE_HZ
    assert event.values[:, GAUGES].max() == pytest.approx(events(values)[0].values[:, GAUGES].max(), rel=0.01)
