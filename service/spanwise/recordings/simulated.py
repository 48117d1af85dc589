"""A folder of simulated recordings, with the site, run list and truth that go with them."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from spanwise.arrays import Floats
from spanwise.errors import InputError
from spanwise.recordings.run_list import Run
from spanwise.recordings.site_file import load_site
from spanwise.recordings.writer import write_recording, write_run_list, write_settings
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.contributions import ModalStudy, study_modes
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.recorder import Recorder, ending_s
from spanwise.simulation.section import completed
from spanwise.simulation.truth import TrueVehicle

SITE = "site.toml"
SCENARIO = "scenario.toml"
RUN_LIST = "runs.csv"
RUNS = "runs"
TRAFFIC = "traffic.csv.gz"
TRUTH = "truth.json"
LONGEST_S = 7 * 86_400.0


@dataclass(frozen=True)
class TrueRun:
    """`daf` is by channel. The last two are as in `TrueVehicle`."""

    file: str
    lane: int
    speed_kmh: float
    daf: dict[str, float]
    body_acceleration_m_s2: float | None
    comfortable: bool | None


@dataclass(frozen=True)
class Truth:
    """What `truth.json` holds. `modal_study` is of the fastest run."""

    frequencies_hz: tuple[float, ...]
    damping_ratio: float
    vehicles: tuple[TrueVehicle, ...]
    runs: tuple[TrueRun, ...]
    modal_study: ModalStudy


def write_simulation(
    folder: Path,
    bridge: Bridge,
    runs: Sequence[Crossing],
    traffic: Sequence[Crossing],
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Truth:
    """Simulate each run (one at least) and the traffic, replacing an earlier simulation but nothing else."""
    scenes = {f"{RUNS}/{number:02}.csv.gz": [run] for number, run in enumerate(runs, 1)}
    if traffic:
        scenes[TRAFFIC] = list(traffic)
    durations_s = {name: ending_s(bridge, crossings) for name, crossings in scenes.items()}
    total_s = sum(durations_s.values())
    if total_s > LONGEST_S:
        raise InputError("this would record for more than a week; ask for fewer lorries or denser traffic")
    calibrated = bridge.without_history()
    study = study_modes(calibrated, max(runs, key=lambda run: run.speed_kmh))
    _claim(folder, list(scenes))
    _write_settings(folder, bridge)

    seen: dict[str, list[TrueVehicle]] = {name: [] for name in scenes}

    def samples(number: int, name: str) -> Iterator[Floats]:
        done_s = sum(list(durations_s.values())[:number])
        recorder = Recorder(
            bridge if name == TRAFFIC else calibrated, scenes[name], seed * len(scenes) + number
        )
        for piece in recorder.chunks(durations_s[name]):
            seen[name].extend(piece.vehicles)
            done_s += len(piece.values) / bridge.site.sample_rate_hz
            progress(done_s / total_s)
            yield piece.values

    for number, name in enumerate(scenes):
        write_recording(folder / name, bridge.site, samples(number, name))
    vehicles = sorted(seen.pop(TRAFFIC, []), key=lambda vehicle: vehicle.entry_s)
    true_runs = _write_runs(folder, {name: vehicle for name, (vehicle,) in seen.items()})
    frequencies_hz = tuple(bridge.modes.frequencies_hz.tolist())
    truth = Truth(frequencies_hz, bridge.scenario.structure.damping_ratio, tuple(vehicles), true_runs, study)
    (folder / TRUTH).write_text(json.dumps(asdict(truth), indent=1, allow_nan=False), encoding="utf-8")
    return truth


def _claim(folder: Path, recordings: Sequence[str]) -> None:
    """Real recordings cannot be made again, so only a folder that the simulator marked is written over."""
    mark = folder / RUNS / "SIMULATED"
    if not mark.exists():
        for name in (SITE, SCENARIO, RUN_LIST, RUNS, TRAFFIC, TRUTH):
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists and is not the simulator's; choose another folder")
        mark.parent.mkdir(parents=True)
        mark.touch()
    earlier = {*mark.read_text(encoding="utf-8").split(), RUN_LIST, TRUTH}
    for path in [*folder.iterdir(), *mark.parent.iterdir()]:
        if path.relative_to(folder).as_posix() in earlier:
            path.unlink()
    mark.write_text("\n".join(recordings) + "\n", encoding="utf-8")


def _write_settings(folder: Path, bridge: Bridge) -> None:
    # A site file that the user edited in place keeps its comments.
    if not _holds_site(folder / SITE, bridge):
        write_settings(folder / SITE, bridge.site)
    structure = bridge.scenario.structure
    if bridge.plate is None:
        structure = completed(structure, bridge.section)
    write_settings(
        folder / SCENARIO, bridge.scenario.model_copy(update={"structure": structure}), defaults=True
    )


def _holds_site(path: Path, bridge: Bridge) -> bool:
    try:
        return path.exists() and load_site(path) == bridge.site
    except InputError:
        return False


def _write_runs(folder: Path, vehicles: dict[str, TrueVehicle]) -> tuple[TrueRun, ...]:
    runs, truths = [], []
    for name, true in vehicles.items():
        speed_kmh = round(true.speed_kmh, 2)
        runs.append(Run(name, folder / name, true.lane, speed_kmh, true.axle_loads_t, true.axle_spacings_m))
        truths.append(
            TrueRun(
                name, true.lane, speed_kmh, true.channel_daf, true.body_acceleration_m_s2, true.comfortable
            )
        )
    write_run_list(folder / RUN_LIST, runs)
    return tuple(truths)
