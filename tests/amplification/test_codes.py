import pytest

from spanwise.amplification.codes import allowances, measured_span_m
from spanwise.errors import InputError
from support.ringing import site_with


@pytest.mark.parametrize(
    ("code", "case", "span_m", "frequency_hz", "daf"),
    [
        ("AASHTO Standard", "all", 40, None, 1.195),
        ("AASHTO Standard", "all", 5, None, 1.3),
        ("China", "all", 20, 5.48, 1.285),
        ("China", "all", 20, 1.2, 1.05),
        ("China", "all", 20, 20, 1.45),
        ("Japan", "steel", 40.156, None, 1.222),
        ("Brazil NBR", "CIV", 25, None, 1.2827),
        ("Brazil NBR", "CIV", 9, None, 1.35),
        ("Eurocode", "one lane, moment", 10, None, 1.55),
        ("Eurocode", "two lanes", 80, None, 1.1),
        ("Ontario", "all", 20, 5.25, 1.325),
        ("Former STN", "all", 0.5, None, 1.5),
        ("Former STN", "all", 5.8, None, 1.5),
    ],
)
def test_worked_values_and_limits(code, case, span_m, frequency_hz, daf):
    (found,) = (
        own for own in allowances(span_m, frequency_hz) if own.code.startswith(code) and case in own.case
    )
    assert found.daf == pytest.approx(daf, abs=0.0005)


def test_only_what_was_seen_in_a_source_is_verified():
    assert {own.code for own in allowances(20, 5) if own.verified} == {"AASHTO LRFD"}


def test_codes_by_frequency_need_one():
    assert len(allowances(20, 5)) - len(allowances(20)) == 2
    with pytest.raises(InputError, match="frequency"):
        allowances(20, 0)


def test_the_span_is_the_one_with_the_gauges():
    assert measured_span_m(site_with(("s", "strain", 10), spans_m=(20, 35))) == 20
