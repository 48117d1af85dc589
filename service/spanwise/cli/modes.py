"""Modes on the terminal and as JSON, for `modes` and `load-test`."""

from collections.abc import Sequence

from spanwise.cli.output import print_table
from spanwise.dynamics.modes import ModalAnalysis, Mode
from spanwise.reports.cells import number
from spanwise.reports.modes import HEADER, mode_rows
from spanwise.site import Site


def print_modes(modes: Sequence[Mode]) -> None:
    if modes:
        print_table("Modes", HEADER, mode_rows(modes))
    shaped = [mode for mode in modes if mode.shape]
    if shaped:
        names = dict.fromkeys(name for mode in shaped for name in mode.shape)
        rows = ([name, *(number(mode.shape.get(name), 2) for mode in shaped)] for name in names)
        print_table("Mode shapes", ["Sensor", *(f"{mode.frequency_hz:.2f} Hz" for mode in shaped)], rows)


def spectra_document(site: Site, analysis: ModalAnalysis) -> dict[str, object]:
    """Each kind of sensor's spectra and coherence, by channel id."""
    document: dict[str, object] = {}
    for kind, spectra in analysis.spectra.items():
        names = [site.channels[column].id for column in site.columns(kind)]
        coherence = spectra.coherence
        document[kind] = {
            "frequencies_hz": spectra.frequencies_hz.tolist(),
            "density": dict(zip(names, spectra.density.T.tolist(), strict=True)),
            "reference": names[spectra.reference],
            "coherence": None if coherence is None else dict(zip(names, coherence.T.tolist(), strict=True)),
        }
    return document
