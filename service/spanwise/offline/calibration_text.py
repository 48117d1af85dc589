"""A calibration in words, for the terminal and for its report."""

from spanwise.weighing.calibration import Calibration

RUNS_TITLE = "Each run, weighed by influence lines that were made without it"
RUN_HEADER = ("Run", "Lane", "km/h", "Static t", "Weighed axles t", "Gross error %")


def run_rows(calibration: Calibration) -> list[list[str]]:
    return [
        [
            run.name,
            "astride" if run.lane is None else str(run.lane),
            "-" if run.speed_kmh is None else f"{run.speed_kmh:.0f}",
            f"{sum(run.static.axle_loads_t):.2f}",
            " ".join(f"{load_t:.2f}" for load_t in run.weighed.axle_loads_t),
            "-" if run.error_pct is None else f"{run.error_pct:+.1f}",
        ]
        for run in calibration.runs
    ]


def statements(calibration: Calibration) -> list[str]:
    mode, corrections, reference = calibration.mode, calibration.corrections, calibration.reference
    lines = [
        f"First mode: {mode.frequency_hz:.2f} Hz, damping {100 * mode.damping_ratio:.1f} %."
        if mode
        else "The bridge does not ring enough to show its first frequency."
    ]
    if corrections.speed:
        lines.append(
            f"Weights are corrected for speed by {-1000 / 3.6 * corrections.speed.slope:+.2f} % per 10 km/h."
        )
    if corrections.temperature:
        lines.append(
            f"Weights are corrected for temperature by {-100 * corrections.temperature.slope:+.2f} % per °C."
        )
    if reference:
        lines.append(
            f"Weights are scaled so that the steer axle of lorries with {reference.axles} axles averages "
            f"{reference.steer_axle_t:g} t. They are only as right as that figure, "
            "and carry the flag reference_scaled."
        )
    elif len({run.static for run in calibration.runs}) == 1:
        lines.append(
            "One vehicle made all runs, so the class shows repeatability, not accuracy over all traffic."
        )
    return lines
