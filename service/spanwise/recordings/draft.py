"""A first site file for a recording. What the recording cannot tell is marked, never made up."""

import json
import re
import unicodedata

from spanwise.recordings.channels import Match
from spanwise.recordings.reader import Recording
from spanwise.recordings.site_file import FORMAT
from spanwise.units import RAW_QUANTITIES, find_unit

_COUNTER = re.compile(r"record|(sample|scan|row)s?[ _]?(no\.?|number|#)?|index|no\.?|#", re.IGNORECASE)
_KINDS_BY_NAME = (
    (re.compile(r"acc|^a\d{3}", re.IGNORECASE), "acceleration", "m/s2"),
    (re.compile(r"temp", re.IGNORECASE), "temperature", "degC"),
    (re.compile(r"defl|disp|lvdt", re.IGNORECASE), "deflection", "mm"),
    (re.compile(r""), "strain", "microstrain"),
)


def draft_site(recording: Recording, spans_m: list[float]) -> str:
    """TOML with a TODO on each line to check. Without spans it does not load until they are filled in."""
    stem = (
        unicodedata.normalize("NFKD", recording.source.partition(".")[0]).encode("ascii", "ignore").decode()
    )
    site_id = re.sub(r"[^a-z0-9]+", "-", stem.lower()).strip("-")[:64] or "bridge"
    spans = (
        f"spans_m = {spans_m}" if spans_m else "spans_m = []  # TODO: the length of each span, like [12.5]"
    )
    lines = [
        f"# Drafted from {_quoted(recording.source)}. Check each line marked TODO.",
        f"format = {FORMAT}",
        f"id = {_quoted(site_id)}",
        'name = ""',
        spans,
        f"sample_rate_hz = {recording.rate_hz:.10g}",
        "",
        "[[lanes]]  # TODO: one for each lane",
        "id = 1",
        'direction = "forward"  # towards rising x_m, or "backward"',
    ]
    for match in recording.first_file.matches:
        if not _COUNTER.fullmatch(match.id):
            lines += ["", *_channel(match, spans_m)]
    return "\n".join(lines) + "\n"


def _channel(match: Match, spans_m: list[float]) -> list[str]:
    unit = find_unit(match.unit)
    if match.unit and unit is None:
        return [f"# {_quoted(match.id)} is left out: Spanwise has no use for {_quoted(match.unit)}."]
    kind, usual_unit = next(
        (kind, name) for pattern, kind, name in _KINDS_BY_NAME if pattern.search(match.id)
    )
    remark = "  # TODO: a guess"
    if unit and unit.quantity not in RAW_QUANTITIES:
        kind, remark = unit.quantity, ""
    if kind == "strain":
        remark = f'{remark or "  # TODO: this"}, or "axle_detector" with a lane'
    lines = [
        "[[channels]]",
        f"id = {_quoted(match.id)}",
        f'kind = "{kind}"{remark}',
        f'unit = "{unit.name}"' if unit else f'unit = "{usual_unit}"  # TODO: the file states none',
    ]
    if kind != "temperature":
        position = f"x_m = {spans_m[0] / 2}" if spans_m else "# x_m ="
        lines.append(f"{position}  # TODO: its distance from the first support")
    return lines


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.dumps("".join(filter(str.isprintable, text)), ensure_ascii=False)
