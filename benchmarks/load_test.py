"""Each load-test method's error against the truth, on clean data and with outliers, and the modes.

Takes the folder of recordings with known answers; the default is ../shared/data.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import argparse
import json

import numpy as np

from spanwise.amplification.load_test.analysis import analyse_load_test
from spanwise.amplification.load_test.types import METHOD_NAMES, METHODS, LoadTest, LoadTestSettings
from spanwise.arrays import Floats
from spanwise.cli.output import print_table
from spanwise.dynamics.modes import find_modes
from spanwise.recordings.load_runs import read_load_runs
from spanwise.recordings.reader import open_recording
from spanwise.recordings.site_file import load_site
from spanwise.reports.cells import number
from support.outliers import with_outliers
from support.programs import ROOT

OUTLIER_SHARE = 0.1
OUTLIER_FACTORS = (1.1, 1.2, 1.3, 1.4, 1.5)


def errors(test: LoadTest, truth: list[dict]) -> Floats:
    """Measured minus true DAF, of shape (runs and channels, methods)."""
    return np.array(
        [
            [(run.channels[name].daf.by(method) or np.nan) - daf for method in METHODS]
            for run, true in zip(test.runs, truth, strict=True)
            for name, daf in true["daf"].items()
        ]
    )


def rms(values: Floats) -> list[str]:
    return [number(value, 3) for value in np.sqrt(np.mean(values**2, axis=0))]


def viaduct(folder: Path) -> None:
    site, truth = load_site(folder / "site.toml"), json.loads((folder / "truth.json").read_text())["runs"]
    runs = read_load_runs(folder / "runs.csv", site)[0]
    test = analyse_load_test(site, runs)
    clean, header = errors(test, truth), ["", *METHOD_NAMES.values()]
    rows = [
        ["Mean", *(f"{value:+.3f}" for value in clean.mean(axis=0))],
        ["RMS", *rms(clean)],
        ["Worst", *(number(value, 3) for value in np.abs(clean).max(axis=0))],
    ]
    print_table(f"Error of {len(clean)} DAFs (target: theoretical within 0.015)", header, rows)

    untouched = LoadTestSettings(keep_outliers=True, cutoff_hz=site.sample_rate_hz)
    for title, settings in (("kept, unfiltered", untouched), ("mended, as by default", LoadTestSettings())):
        rng, rows = np.random.default_rng(0), []
        for factor in OUTLIER_FACTORS:
            spoilt = [with_outliers(site, run, OUTLIER_SHARE, (factor, factor), rng) for run in runs]
            rows.append([f"× {factor}", *rms(errors(analyse_load_test(site, spoilt, settings), truth))])
        print_table(f"RMS error with 10 % of the samples raised: outliers {title}", header, rows)

    rows = [
        [
            f"{run.speed_kmh:g}",
            number(own.displacement_error_pct, 1),
            number(100 * own.noise_displacement_mm / own.rms_displacement_mm, 1),
            number(own.impact_factor, 3),
            number(true["daf"]["sag"] - 1, 3),
        ]
        for run, true in zip(test.runs, truth, strict=True)
        for own in run.accelerometers.values()
    ]
    header = ["km/h", "Error, % rms", "Sensor noise, %", "IM", "True DAF - 1"]
    print_table("Displacement from acceleration (target: 10 %)", header, rows)


def modes(data: Path) -> None:
    rows = []
    for name, pattern, count in (
        ("simulated/viaduct", "runs/*", 2),
        ("simulated/slab", "traffic.*", 1),
        ("simulated/girder", "traffic.*", 1),
        ("field/ashland", "runs/*", 1),
    ):
        site, truth_file = load_site(data / name / "site.toml"), data / name / "truth.json"
        truth = json.loads(truth_file.read_text()) if truth_file.exists() else None
        records = (open_recording(path, site).read() for path in sorted((data / name).glob(pattern)))
        for index, mode in enumerate(find_modes(site, records).modes[:count]):
            error_pct = 100 * (mode.frequency_hz / truth["frequencies_hz"][index] - 1) if truth else None
            dampings = (mode.damping_ratio, mode.half_power_damping_ratio, truth and truth["damping_ratio"])
            rows.append(
                [
                    site.id,
                    number(mode.frequency_hz, 3),
                    number(error_pct, 2),
                    *(number(own, 4) for own in dampings),
                ]
            )
    header = ["Bridge", "Hz", "Error, %", "Damping by decay", "By half power", "True"]
    print_table("Modes (targets: 1.5 %, damping 0.006; ashland 6.9 ± 0.2 Hz)", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        nargs="?",
        type=Path,
        default=os.environ.get("SPANWISE_TEST_DATA", ROOT.parent / "shared/data"),
    )
    folder = parser.parse_args().data
    viaduct(folder / "simulated/viaduct")
    modes(folder)
