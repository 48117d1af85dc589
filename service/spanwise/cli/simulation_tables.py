"""What `spanwise simulate` prints."""

import shlex
from pathlib import Path

from spanwise.cli.output import print_table
from spanwise.recordings.simulated import RUN_LIST, SCENARIO, SITE, TRAFFIC, TRUTH, Truth
from spanwise.reports.cells import number
from spanwise.results import LORRY_MIN_T
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.contributions import ModalStudy
from spanwise.simulation.truth import COMFORT_LIMIT_M_S2

LOWEST_MODES_SHOWN = 6
CHANNELS_SHOWN = 6


def print_simulation(folder: Path, bridge: Bridge, truth: Truth, load_test: bool) -> None:
    if bridge.plate:
        lowest = ", ".join(number(hz, 2) for hz in truth.frequencies_hz[:LOWEST_MODES_SHOWN])
        print(f"The deck rings at {lowest} Hz. The table is for a line beam of the same section.")
    _print_modes(truth.modal_study)
    if load_test:
        _print_runs(truth)
    lorries = sum(vehicle.gvw_t >= LORRY_MIN_T for vehicle in truth.vehicles)
    cars = len(truth.vehicles) - lorries
    traffic = f", and traffic of {lorries} lorries and {cars} cars" if lorries else ""
    print(f"Wrote {len(truth.runs)} runs{traffic}. The true weights and DAFs are in {folder / TRUTH}.")
    print(f"What was assumed is in {folder / SCENARIO}; edit it and pass it as --scenario.")
    print("\nNext:")
    for words in _next_commands(folder, bridge, truth, load_test):
        print(" ", shlex.join(["spanwise", *map(str, words)]))


def _print_modes(study: ModalStudy) -> None:
    shown = [*range(LOWEST_MODES_SHOWN), len(study.rdm) - 1]
    print_table(
        f"Modes, in the run at {study.speed_kmh:g} km/h",
        ["Mode", "Hz", "Deflection %", "Moment %", "RDM up to this mode"],
        (
            [
                mode + 1,
                number(study.frequencies_hz[mode], 2),
                number(100 * study.deflection.shares[mode], 2),
                number(100 * study.moment.shares[mode], 2),
                number(study.rdm[mode], 3),
            ]
            for mode in shown
        ),
    )
    for name, response in (("deflection", study.deflection), ("moment", study.moment)):
        print(f"Cut-off modes for {name}: K1 (95 %) = {response.k1}, K2 (99 %) = {response.k2}")
    print(
        f"Critical speed {study.critical_speed_kmh:.0f} km/h; speed parameter {study.speed_parameter:.3f}\n"
    )


def _print_runs(truth: Truth) -> None:
    channels = list(truth.runs[0].daf)[:CHANNELS_SHOWN]
    verdicts = {True: "within", False: "above", None: "-"}
    print_table(
        "Runs",
        [
            "File",
            "km/h",
            *(f"DAF {name}" for name in channels),
            "Body m/s²",
            f"Comfort ({COMFORT_LIMIT_M_S2})",
        ],
        (
            [
                run.file,
                number(run.speed_kmh, 0),
                *(number(run.daf.get(name), 3) for name in channels),
                number(run.body_acceleration_m_s2, 2),
                verdicts[run.comfortable],
            ]
            for run in truth.runs
        ),
    )


def _next_commands(folder: Path, bridge: Bridge, truth: Truth, load_test: bool) -> list[list[str | Path]]:
    site, calibration = folder / SITE, folder / "calibration.json"
    recording = folder / (TRAFFIC if truth.vehicles else truth.runs[-1].file)
    commands: list[list[str | Path]] = []
    if load_test:
        commands.append(["load-test", site, folder / RUN_LIST, "--report", folder / "report.html"])
    elif bridge.site.columns("strain"):
        commands.append(["calibrate", site, folder / RUN_LIST, "--output", calibration])
        commands.append(["analyze", site, recording, "--calibration", calibration])
    return [*commands, ["modes", site, recording]]
