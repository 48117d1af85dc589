"""spanwise accuracy: grade results against static weights."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from spanwise.cli.output import JsonFlag, print_json, warn
from spanwise.errors import InputError
from spanwise.recordings.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(accuracy)


def accuracy(
    results: Annotated[Path, typer.Argument(help="The output of analyze --json.")],
    static: Annotated[Path, typer.Argument(help="A run list, or a table of static weights.")],
    plan: Annotated[
        Literal["r1", "r2", "R1", "R2"] | None,
        typer.Option(help="COST 323 test plan; by default from the number of different vehicles."),
    ] = None,
    environment: Annotated[
        Literal["I", "II", "III"], typer.Option(help="I: a few days. II: up to a season. III: a year.")
    ] = "I",
    initial: Annotated[bool, typer.Option("--initial", help="The same runs served to calibrate.")] = False,
    check_speed: Annotated[
        bool, typer.Option("--check-speed", help="The table's speeds were measured, so grade them too.")
    ] = False,
    window_s: Annotated[
        float, typer.Option("--window", min=0, help="Seconds by which paired entry times may differ.")
    ] = 1.0,
    encoding: Annotated[str | None, typer.Option(help="The table's code page.")] = None,
    part: Annotated[str | None, typer.Option(help="The table's sheet.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Grade results against static weights, by COST 323 and ASTM E1318."""
    from spanwise.cli.grades import print_astm, print_grade
    from spanwise.recordings.weighed import pair_up, read_results, read_static
    from spanwise.weighing.accuracy import grade, plan_for

    weighed = read_results(results)
    pairing = pair_up(
        static, read_static(static, ReadOptions(encoding=encoding, part=part)), weighed, window_s
    )
    pairs, missed = pairing.pairs, pairing.missed
    if not pairs:
        raise InputError(
            f"{static}: none of its lorries is in {results}; check the order of the arguments, "
            "the names of the files, the lanes, and that entry times agree within --window"
        )
    speed_errors_kmh = [got.speed_kmh - row.speed_kmh for row, got in pairs if check_speed and row.speed_kmh]
    plan = plan or plan_for([row for row, _ in pairs])
    verdict = grade(pairs, plan, environment, initial=initial, speed_errors_kmh=speed_errors_kmh)
    flagged = sum(bool(got.flags) for _, got in pairs)
    if missed:
        warn(f"{static}: lorries that were not found, and are not in the grade: {len(missed)}")
    if as_json:
        lost = [{"file": row.file, "entry_s": row.entry_s} for row in missed]
        print_json(asdict(verdict) | {"flagged": flagged, "missed": lost})
        return
    print(
        f"Found {len(pairs)} of {len(pairs) + len(missed)} lorries. With a flag: {flagged}. "
        f"With the wrong number of axles: {verdict.wrong_axle_count}.\n"
    )
    print_grade(verdict)
    print_astm(verdict)
