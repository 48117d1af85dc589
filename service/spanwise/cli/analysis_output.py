"""An analysis as JSON and as tables."""

from dataclasses import asdict

from spanwise.cli.output import print_table
from spanwise.offline.analysis import Analysis
from spanwise.reports.cells import number
from spanwise.results import Vehicle
from spanwise.site import Site
from spanwise.version import __version__
from spanwise.weighing.calibration import Calibration


def analysis_document(site: Site, calibration: Calibration, analysis: Analysis) -> dict[str, object]:
    return {
        "site": site.id,
        "calibration_id": calibration.id,
        "software_version": __version__,
        "cutoff_hz": analysis.cutoff_hz,
        "vehicles": list(map(_vehicle_document, analysis.sources, analysis.vehicles)),
        "daf_p": [asdict(point) for point in analysis.daf_p.points],
        "daf_100": analysis.daf_p.daf_100,
        "daf_model_p": [asdict(point) for point in analysis.daf_model_p.points],
        "daf_model_100": analysis.daf_model_p.daf_100,
        "summary": asdict(analysis.summary),
        "convergence": {lane: list(map(asdict, steps)) for lane, steps in analysis.convergence.items()},
        "unweighed_events": [asdict(event) for event in analysis.unweighed],
        "warnings": analysis.warnings,
    }


def _vehicle_document(source: str, vehicle: Vehicle) -> dict[str, object]:
    fields = asdict(vehicle)
    del fields["trace"]
    return {"source": source, **fields, "selected": vehicle.selected}


def print_analysis(site: Site, analysis: Analysis) -> None:
    _print_vehicles(site, analysis)
    if analysis.unweighed:
        print_table(
            "Load that could not be weighed",
            ["File", "From s", "To s", "Flags"],
            ([e.source, f"{e.start_s:.1f}", f"{e.end_s:.1f}", " ".join(e.flags)] for e in analysis.unweighed),
        )
    if analysis.summary.count:
        _print_summary(analysis)
        _print_curves(analysis)


def _print_vehicles(site: Site, analysis: Analysis) -> None:
    several = len(set(analysis.sources)) > 1
    print_table(
        f"{site.name or site.id}: {len(analysis.vehicles)} vehicles",
        ["File"] * several
        + ["Entry s", "Lane", "km/h", "Axles", "Loads t", "Gross t", "DAF", "Model", "Notes"],
        (
            [source] * several
            + [
                f"{vehicle.entry_s:.2f}",
                str(vehicle.lane),
                f"{vehicle.speed_kmh:.0f}",
                "-".join(map(str, vehicle.axle_groups)),
                " ".join(f"{load_t:.1f}" for load_t in vehicle.axle_loads_t),
                f"{vehicle.gvw_t:.1f} ± {max(vehicle.gvw_uncertainty_t, 0.1):.1f}",
                number(vehicle.daf, 2),
                number(vehicle.daf_model, 2),
                " ".join([*vehicle.flags, *["overloaded"] * any(o.certain for o in vehicle.overloads)]),
            ]
            for source, vehicle in zip(analysis.sources, analysis.vehicles, strict=True)
        ),
    )


def _print_summary(analysis: Analysis) -> None:
    summary, several = analysis.summary, len(set(analysis.sources)) > 1
    cutoffs = ", ".join(f"lane {lane}: {cutoff_hz:.2f}" for lane, cutoff_hz in analysis.cutoff_hz.items())
    print_table(
        "Two-pass DAF of the selected lorries",
        ["Lorries", "Cut-off Hz", "Mean", "SD", "Max"],
        [[summary.count, cutoffs, *(number(value, 3) for value in (summary.mean, summary.sd, summary.max))]],
    )
    print_table(
        f"The highest DAFs: mean {number(summary.highest_mean_daf, 2)} "
        f"at {number(summary.highest_mean_gvw_t, 1)} t",
        ["File"] * several + ["Entry s", "DAF", "Gross t", "Gross × DAF t"],
        (
            [analysis.sources[e.index]] * several
            + [
                f"{analysis.vehicles[e.index].entry_s:.2f}",
                f"{e.daf:.3f}",
                f"{e.gvw_t:.1f}",
                f"{e.gvw_dynamic_t:.1f}",
            ]
            for e in summary.highest
        ),
    )


def _print_curves(analysis: Analysis) -> None:
    rows: list[list[object]] = []
    for both in zip(analysis.daf_p.points, analysis.daf_model_p.points, strict=True):
        rows.append([both[0].percentile, f"{both[0].gvw_cutoff_t:.1f}", both[0].count])
        for point in both:
            rows[-1] += [f"{point.daf:.3f}", f"{number(point.daf_low, 3)} to {number(point.daf_high, 3)}"]
    ends = number(analysis.daf_p.daf_100, 3), number(analysis.daf_model_p.daf_100, 3)
    rows.append(["100, by regression", "", "", ends[0], "", ends[1], ""])
    print_table(
        "DAF_p: mean DAF of the lorries above each gross-weight percentile",
        ["Percentile", "From t", "Lorries", "DAF", "95 % interval", "Model DAF", "95 % interval"],
        rows,
    )
