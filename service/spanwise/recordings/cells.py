"""Single cells: numbers, names and the units written beside them."""

import csv
import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Mark = Literal["point", "comma"]

SPACES = " "
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
MISSING_WORDS = (
    *("", "-", "--", "---", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none"),
    *("inf", "-inf", "+inf", "infinity", "-infinity", "∞", "-∞", "1.#inf", "-1.#inf", "-1.#ind", "1.#qnan"),
    *("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"),
)

_MISSING = frozenset(MISSING_WORDS)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]([^(\[{]*)[)\]}]")
_FOOTER = re.compile(
    r"#(?![A-Za-z/0]+[!?]?$)|```|(grand )?(totals?|sum|mean|average|min|max|end)\b[^.]*$", re.I
)


def tidy(text: str) -> str:
    """Without stray spaces or typographic forms of letters and digits."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").split())


def name_key(name: str) -> str:
    return tidy(name).casefold()


def loose_key(name: str) -> str:
    """The same for `axle_loads`, `Axle loads` and `AxleLoads`."""
    return re.sub(r"[\s_\-]", "", name_key(name))


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_remark(cells: list[str]) -> bool:
    """Whether a row is a comment, or a total below a table."""
    return bool(_FOOTER.match(next((cell for cell in cells if cell), "")))


def readings(cell: str) -> dict[Mark, float]:
    """What a cell means under each decimal mark that can read it: `1,234` has two meanings."""
    text = cell if cell.isascii() else tidy(cell)
    found: dict[Mark, float] = {}
    marks: tuple[tuple[Mark, str, str], ...] = (("point", ".", ","), ("comma", ",", "."))
    for mark, sign, other in marks:
        digits = re.sub(f"[{other} ']", "", text) if _GROUPED[mark].fullmatch(text) else text
        if other not in digits and _PLAIN_NUMBER.fullmatch(digits := digits.replace(sign, ".")):
            found[mark] = float(digits)
    return found


def read_number(cell: str, mark: Mark | None, *, is_sure: bool) -> float:
    """NaN for a missing value. Unless `is_sure` of the mark, `1,234` is not taken for a thousand."""
    if mark != "comma" and _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    found = readings(cell)
    meanings = set(found.values())
    if not meanings:
        raise ValueError(f"{cell[:40]!r} is not a number; correct it, or leave the cell empty")
    if len(meanings) == 1:
        return meanings.pop()
    if mark and (is_sure or abs(found[mark]) == min(map(abs, meanings))):
        return found[mark]
    raise ValueError(
        f"{cell!r} could be {found['point']:g} or {found['comma']:g}; give --decimal point or --decimal comma"
    )


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark of most of the cells that only one mark can read."""
    votes = [next(iter(found)) for found in map(readings, cells) if len(found) == 1]
    return max(sorted(set(votes)), key=votes.count, default=None)


def unbracket(text: str) -> str:
    return tidy(text).strip("()[]{} ")


def unit_splits(name: str) -> list[tuple[str, str, bool]]:
    """Ways to read a column's name as a name and a unit, and whether brackets show that it is meant so."""
    name = tidy(name)[:200]
    if match := _BRACKETED.fullmatch(name):
        return [(match[1], match[2].strip(), True)]
    return [(name[: cut.start()], name[cut.end() :], False) for cut in re.finditer(r" in |[ _/,]+", name)]


def suggestion(word: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    """The choice that was most likely meant."""
    by_key, key = {loose_key(choice): choice for choice in choices}, loose_key(word)
    close = difflib.get_close_matches(key, by_key, n=1, cutoff=likeness) or [
        other for other in by_key if key and (other.startswith(key) or (len(key) > 2 and key in other))
    ]
    return by_key[close[0]] if close else None
