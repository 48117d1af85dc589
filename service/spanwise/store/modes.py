"""A site's first mode, for a calibration: its events end too soon to show the bridge ringing."""

from statistics import median, median_low

from sqlalchemy import Connection, select

from spanwise.store.schema import structure_windows as windows
from spanwise.weighing.types import BridgeMode

RECENT_WINDOWS = 144
_SAME_MODE = 0.05


def recent_mode(connection: Connection, site_id: str) -> BridgeMode | None:
    """The usual lowest mode that free decays have shown in the latest structure windows."""
    query = select(windows.c.modes).filter_by(site_id=site_id).order_by(windows.c.start_ns.desc())
    lowest = []
    for modes in connection.scalars(query.limit(RECENT_WINDOWS)):
        lowest += [mode for mode in modes if mode["decays"] and mode["damping_ratio"]][:1]
    if not lowest:
        return None
    usual_hz = median_low(mode["frequency_hz"] for mode in lowest)
    dampings = [
        mode["damping_ratio"] for mode in lowest if abs(mode["frequency_hz"] / usual_hz - 1) < _SAME_MODE
    ]
    return BridgeMode(frequency_hz=usual_hz, damping_ratio=median(dampings))
