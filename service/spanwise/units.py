"""Units of sensor channels, in the spellings that loggers write."""

import re
import unicodedata
from dataclasses import dataclass

GRAVITY_M_S2 = 9.80665
POUND_T = 0.45359237e-3
FOOT_M = 0.3048


@dataclass(frozen=True)
class Unit:
    """`value * factor + offset` is in the quantity's standard unit: microstrain, m/s², mm or °C."""

    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0

    def to(self, other: "Unit") -> tuple[float, float]:
        """Factor and offset that turn this unit into another of the same quantity."""
        return self.factor / other.factor, (self.offset - other.offset) / other.factor


# What a sensor puts out before it is scaled. Weighing works in these too, as calibration absorbs the scale.
RAW_QUANTITIES = ("bridge output", "voltage", "counts")

# Other spellings, as `_plain` leaves them. A "?" is what a code page makes of a Greek letter that it lacks.
_SPELLINGS = {
    Unit("microstrain", "strain"): "microstrains microstr ue u? ?e ueps ustrain ustr ust us um/m uin/in "
    "microe micrometre/metre micrometer/meter ppm 1e-6 10-6",
    Unit("mm/m", "strain", 1e3): "millistrain mstrain",
    Unit("strain", "strain", 1e6): "e m/m mm/mm in/in",
    Unit("m/s2", "acceleration"): "m/s/s ms-2 m/sec2 mps2 ms2",
    Unit("g", "acceleration", GRAVITY_M_S2): "gs g's gn",
    Unit("mg", "acceleration", GRAVITY_M_S2 / 1e3): "millig",
    Unit("ug", "acceleration", GRAVITY_M_S2 / 1e6): "microg",
    Unit("cm/s2", "acceleration", 0.01): "gal",
    Unit("mm/s2", "acceleration", 0.001): "",
    Unit("ft/s2", "acceleration", FOOT_M): "",
    Unit("in/s2", "acceleration", FOOT_M / 12): "",
    Unit("mm", "deflection"): "millimetre millimetres millimeter millimeters",
    Unit("um", "deflection", 1e-3): "micron microns",
    Unit("cm", "deflection", 10.0): "",
    Unit("m", "deflection", 1e3): "metre metres meter meters",
    Unit("in", "deflection", 25.4): "inch inches",
    Unit("degC", "temperature"): "c celsius degreesc degreescelsius",
    Unit("degF", "temperature", 5 / 9, -160 / 9): "f fahrenheit degreesf",
    Unit("K", "temperature", 1.0, -273.15): "kelvin",
    Unit("mV/V", "bridge output"): "mvv mvperv",
    Unit("uV/V", "bridge output", 1e-3): "",
    Unit("V/V", "bridge output", 1e3): "",
    Unit("V", "voltage"): "volt volts",
    Unit("mV", "voltage", 1e-3): "millivolt millivolts",
    Unit("uV", "voltage", 1e-6): "",
    Unit("counts", "counts"): "count raw lsb adc",
}
_LOOKALIKES = str.maketrans({"μ": "u", "ε": "e", "ɛ": "e", "°": "deg", "\\": "/", "−": "-"})


def _plain(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().translate(_LOOKALIKES)
    return re.sub(r"[\s^*·._]|(?<=[a-z])-(?=[a-z])", "", folded)


_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [_plain(unit.name), *words.split()]}


def find_unit(text: str) -> Unit | None:
    return _UNITS.get(_plain(text))


def unit_names(*quantities: str) -> list[str]:
    return [unit.name for unit in _SPELLINGS if unit.quantity in quantities]


def standard_scale(text: str) -> tuple[float, float] | None:
    """Factor and offset to microstrain, m/s², mm or °C; None for a raw or unknown unit."""
    unit = find_unit(text)
    return None if unit is None or unit.quantity in RAW_QUANTITIES else (unit.factor, unit.offset)
