"""Each flag in plain words, for the dashboard and the site report."""

from spanwise.flags import Flag

# A short name, and what it means.
FLAG_WORDS: dict[Flag, tuple[str, str]] = {
    Flag.INCOMPLETE: ("Incomplete", "The signals do not hold the whole crossing."),
    Flag.ZERO_UNCERTAIN: (
        "Zero uncertain",
        "The gauges' reading for an empty bridge was not known well, as in a queue.",
    ),
    Flag.MISSING_SAMPLES: ("Missing samples", "Samples were lost during the crossing."),
    Flag.SENSOR_FAULT: ("Sensor fault", "A sensor that the weighing needs was faulty."),
    Flag.CLOCK_UNCERTAIN: ("Clock uncertain", "The gateway's clock was in doubt, so the time may be wrong."),
    Flag.AXLES_UNCERTAIN: ("Axles uncertain", "An axle may have been missed or invented."),
    Flag.SPEED_UNCERTAIN: (
        "Speed uncertain",
        "The speed was not measured well, and the spacings and loads depend on it.",
    ),
    Flag.LANE_UNCERTAIN: ("Lane uncertain", "The vehicle may have been in another lane, or between two."),
    Flag.POOR_FIT: ("Poor fit", "The weighed axles do not explain the measured signal well."),
    Flag.ILL_CONDITIONED: (
        "Loads hard to separate",
        "Quite different loads would give nearly the same signal.",
    ),
    Flag.IMPLAUSIBLE: ("Implausible", "The axles, loads or speed are unlike those of a road vehicle."),
    Flag.UNEXPLAINED_LOAD: (
        "Unexplained load",
        "The bridge carried load that no weighed vehicle accounts for.",
    ),
    Flag.UNCALIBRATED: ("Not calibrated", "There was no calibration to weigh with."),
    Flag.REFERENCE_SCALED: (
        "Scaled by reference",
        "Weights are scaled by an assumed mean steer axle, not by weighed lorries. DAF is not affected.",
    ),
    Flag.ANALYSIS_FAILED: ("Analysis failed", "The analysis met an error; the service's log has the cause."),
}
