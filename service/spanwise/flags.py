"""Reasons to doubt a result."""

from enum import StrEnum


class Flag(StrEnum):
    """A doubt about a vehicle or an event. The values are stored and served, so they never change."""

    INCOMPLETE = "incomplete"
    ZERO_UNCERTAIN = "zero_uncertain"
    MISSING_SAMPLES = "missing_samples"
    SENSOR_FAULT = "sensor_fault"
    CLOCK_UNCERTAIN = "clock_uncertain"
    AXLES_UNCERTAIN = "axles_uncertain"
    SPEED_UNCERTAIN = "speed_uncertain"
    LANE_UNCERTAIN = "lane_uncertain"
    POOR_FIT = "poor_fit"
    ILL_CONDITIONED = "ill_conditioned"
    IMPLAUSIBLE = "implausible"
    UNEXPLAINED_LOAD = "unexplained_load"
    UNCALIBRATED = "uncalibrated"
    REFERENCE_SCALED = "reference_scaled"
    ANALYSIS_FAILED = "analysis_failed"
