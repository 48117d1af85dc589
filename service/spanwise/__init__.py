"""Bridge weigh-in-motion and dynamic amplification.

The names in `__all__` are the public library. Submodules are internal and may change. Each name is
imported when it is first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from spanwise.version import __version__

if TYPE_CHECKING:
    from spanwise.amplification.statistics import daf_curve
    from spanwise.errors import InputError, SpanwiseError
    from spanwise.flags import Flag
    from spanwise.offline.analysis import Analysis, analyze
    from spanwise.offline.calibration import (
        calibrate,
        calibrate_from_traffic,
        load_calibration,
        save_calibration,
    )
    from spanwise.recordings.options import ReadOptions
    from spanwise.recordings.site_file import load_site
    from spanwise.results import Vehicle
    from spanwise.site import Site
    from spanwise.weighing.calibration import Calibration

_MODULES = {
    "amplification.statistics": ["daf_curve"],
    "errors": ["InputError", "SpanwiseError"],
    "flags": ["Flag"],
    "offline.analysis": ["Analysis", "analyze"],
    "offline.calibration": ["calibrate", "calibrate_from_traffic", "load_calibration", "save_calibration"],
    "recordings.options": ["ReadOptions"],
    "recordings.site_file": ["load_site"],
    "results": ["Vehicle"],
    "site": ["Site"],
    "weighing.calibration": ["Calibration"],
}

__all__ = [
    "Analysis",
    "Calibration",
    "Flag",
    "InputError",
    "ReadOptions",
    "Site",
    "SpanwiseError",
    "Vehicle",
    "__version__",
    "analyze",
    "calibrate",
    "calibrate_from_traffic",
    "daf_curve",
    "load_calibration",
    "load_site",
    "save_calibration",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
