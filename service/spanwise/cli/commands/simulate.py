"""`spanwise simulate`: recordings with known truth, for a bridge that has no sensors yet."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from spanwise.cli.output import JsonFlag, print_json, progress
from spanwise.errors import InputError

if TYPE_CHECKING:
    from spanwise.simulation.bridge import Bridge
    from spanwise.simulation.crossing import Crossing
    from spanwise.simulation.examples import ExampleLayout
    from spanwise.simulation.scenario import Scenario
    from spanwise.site import Site

DEFAULT_LORRIES = 60

Folder = Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")]
SiteFile = Annotated[Path | None, typer.Option("--site", help="Your own site file, to try its sensors.")]
Layout = Annotated[
    Literal["detectors", "rows", "accelerometers", "load-test"] | None,
    typer.Option(help="The example site's sensors.", show_default="detectors"),
]
Spans = Annotated[
    list[float] | None,
    typer.Option("--span", help="A span of the example site in m; repeat for more.", show_default="15"),
]
Deck = Annotated[
    Literal["beam", "slab", "girders"] | None,
    typer.Option(help="A line beam, or a deck in two dimensions with real traffic.", show_default="beam"),
]
ScenarioFile = Annotated[
    Path | None,
    typer.Option("--scenario", help="Structure, road, sensors and traffic; edit the one that is written."),
]
Road = Annotated[
    Literal["smooth", "A", "B", "C", "D", "E"] | None,
    typer.Option(case_sensitive=False, help="ISO 8608 road class.", show_default="A"),
]
Obstacle = Annotated[float | None, typer.Option(metavar="X_M", help="Lay the standard obstacle here.")]
Model = Annotated[
    Literal["forces", "sprung-mass", "lorry"] | None,
    typer.Option(help="How vehicles are modelled.", show_default="lorry"),
]
Lorries = Annotated[
    int | None,
    typer.Option(min=0, max=100_000, help="Lorries in the traffic.", show_default="60; 0 in a load test"),
]
Repeats = Annotated[
    int, typer.Option("--runs", min=1, max=100, help="Runs of each known lorry in each lane.")
]
LoadTest = Annotated[
    bool, typer.Option("--load-test", help="Make the runs a load test: a crawl, then speeds.")
]
Speeds = Annotated[
    list[float] | None,
    typer.Option("--speed", help="A speed of the load test in km/h; repeat for more."),
]
AxleLoads = Annotated[str | None, typer.Option(help='Your own known vehicle, in t: "6.5 9.8 9.3".')]
AxleSpacings = Annotated[str | None, typer.Option(help='Its axle spacings, in m: "3.9 1.35".')]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same samples.")]


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    folder: Folder = Path("simulated"),
    site_file: SiteFile = None,
    layout: Layout = None,
    spans_m: Spans = None,
    deck: Deck = None,
    scenario_file: ScenarioFile = None,
    road: Road = None,
    obstacle: Obstacle = None,
    model: Model = None,
    lorries: Lorries = None,
    repeats: Repeats = 5,
    load_test: LoadTest = False,
    speeds_kmh: Speeds = None,
    axle_loads: AxleLoads = None,
    axle_spacings: AxleSpacings = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Write recordings, a run list and their truth, to try Spanwise or a sensor layout without hardware."""
    from spanwise.cli.simulation_tables import print_simulation
    from spanwise.recordings.simulated import write_simulation
    from spanwise.simulation.bridge import Bridge
    from spanwise.simulation.traffic import mixed_traffic

    site = _site(site_file, layout, spans_m)
    scenario = _scenario(scenario_file, deck, road, obstacle, model)
    try:
        bridge = Bridge(site, scenario, seed)
    except InputError as error:
        files = " with ".join(str(file) for file in (site_file, scenario_file) if file)
        raise InputError(f"{files or 'the example site'}: {error}") from error
    load_test = load_test or layout == "load-test" or bool(speeds_kmh)
    if lorries is None:
        lorries = 0 if load_test else DEFAULT_LORRIES
    runs = _runs(bridge, load_test, repeats, speeds_kmh, (axle_loads, axle_spacings), seed)
    with progress("Simulating") as advance:
        truth = write_simulation(folder, bridge, runs, mixed_traffic(bridge, lorries, seed), seed, advance)
    if as_json:
        print_json(asdict(truth))
    else:
        print_simulation(folder, bridge, truth, load_test)


def _site(file: Path | None, layout: "ExampleLayout | None", spans_m: list[float] | None) -> "Site":
    from spanwise.recordings.site_file import load_site
    from spanwise.simulation.examples import DEFAULT_SPANS_M, example_site

    if file is None:
        _check_range("--span", spans_m or [], 1, 300, "m")
        return example_site(layout or "detectors", tuple(spans_m or DEFAULT_SPANS_M))
    if layout or spans_m:
        raise InputError(f"--layout and --span shape the example site; leave them out, and edit {file}")
    return load_site(file)


def _scenario(
    file: Path | None, deck: str | None, road: str | None, obstacle_x_m: float | None, model: str | None
) -> "Scenario":
    """The options override the file."""
    from spanwise.recordings.site_file import load_settings
    from spanwise.simulation.scenario import Scenario

    table = (load_settings(file, Scenario) if file else Scenario()).model_dump(exclude_unset=True)
    if obstacle_x_m is not None and not math.isfinite(obstacle_x_m):
        raise InputError("--obstacle needs a position along the bridge, in m")
    for part, key, value in (
        ("structure", "deck", deck),
        ("surface", "road_class", road),
        ("surface", "obstacle_x_m", obstacle_x_m),
        ("traffic", "model", model),
    ):
        if value is not None:
            table.setdefault(part, {})[key] = value
    return Scenario.model_validate(table)


def _runs(
    bridge: "Bridge",
    load_test: bool,
    repeats: int,
    speeds_kmh: list[float] | None,
    axles: tuple[str | None, str | None],
    seed: int,
) -> list["Crossing"]:
    from spanwise.simulation import traffic
    from spanwise.simulation.vehicles import RoadVehicle

    loads_t = _numbers("--axle-loads", axles[0], 0.05, 100, "t")
    spacings_m = _numbers("--axle-spacings", axles[1], 0.5, 50, "m")
    vehicles = (RoadVehicle(loads_t, spacings_m),) if loads_t or spacings_m else traffic.KNOWN_LORRIES
    if not load_test:
        return traffic.calibration_runs(bridge, vehicles, repeats, seed)
    _check_range("--speed", speeds_kmh or [], 1, 500, "km/h")
    return traffic.load_test_runs(bridge, vehicles[0], speeds_kmh or traffic.LOAD_TEST_KMH)


def _numbers(option: str, text: str | None, least: float, most: float, unit: str) -> tuple[float, ...]:
    try:
        numbers = [float(word) for word in (text or "").split()]
    except ValueError:
        raise InputError(f'{option}: cannot read {text!r}; part the numbers with spaces: "6.5 9.8"') from None
    _check_range(option, numbers, least, most, unit)
    return tuple(numbers)


def _check_range(option: str, numbers: list[float], least: float, most: float, unit: str) -> None:
    for number in numbers:
        if not least <= number <= most:
            raise InputError(f"{option}: {number:g} is out of range; give {least:g} to {most:g} {unit}")
