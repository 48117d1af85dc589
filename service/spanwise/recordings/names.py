"""Which column is which: the time, and each channel by its id."""

import re
from collections.abc import Callable, Collection, Sequence

from spanwise.recordings.cells import loose_key, name_key, unbracket, unit_splits
from spanwise.units import find_unit

_TIME_NAME = re.compile(
    r"(elapsed|rel(ative)?|abs(olute)?|sample|scan|date/?|local|utc|unix|epoch)?(time(stamp)?|seconds)(utc)?"
    r"|t|ts|secs?|elapsed|epoch|xvalue|zeit(stempel)?|temps|tiempo|tempo|tijd|tid|czas|[cč]as|время|时间|時間"
)
_TIME_UNITS_S = {
    word: seconds
    for seconds, words in {
        1.0: "s sec secs second seconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-9: "ns nanosecond nanoseconds",
        60.0: "min minute minutes",
        3600.0: "h hr hour hours",
        86400.0: "d day days",
    }.items()
    for word in words.split()
}


def time_unit_s(unit: str) -> float | None:
    return _TIME_UNITS_S.get(unbracket(unit).casefold())


def is_time_name(name: str) -> bool:
    bare = [text for text, unit, is_bracketed in unit_splits(name) if is_bracketed or time_unit_s(unit)]
    return any(_TIME_NAME.fullmatch(loose_key(text)) for text in (name, *bare))


def split_unit(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit. A number in brackets is part of the name."""
    for bare, unit, is_bracketed in unit_splits(name):
        # Without brackets, the last letter of `gauge_c` is more likely a label than a unit.
        is_unit = not re.fullmatch(r"[\d, ]+", unit) if is_bracketed else len(unit) > 1 or unit == "g"
        if bare and find_unit(unit) and (is_unit or is_bracketed):
            return bare, unit
        if bare and is_bracketed and is_unit:
            return bare, unit
    return name, ""


class NameIndex:
    """Finds columns by channel id: by the whole name first, then without the unit, then loosely."""

    def __init__(self, names: Sequence[str]) -> None:
        bare = [split_unit(name)[0] for name in names]
        ways: list[tuple[Callable[[str], str], Sequence[str]]] = [
            (name_key, names),
            (name_key, bare),
            (loose_key, bare),
        ]
        self._ways = [(key, [key(text) for text in texts]) for key, texts in ways]

    def find(self, channel_id: str) -> list[int]:
        for key, keys in self._ways:
            wanted = key(channel_id)
            if found := [at for at, other in enumerate(keys) if other == wanted]:
                return found
        return []


def count_named(names: Sequence[str], wanted: Collection[str]) -> int:
    index = NameIndex(names)
    return sum(bool(index.find(channel_id)) for channel_id in wanted)
