"""What really happened during a simulated crossing."""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.simulation.bridge import Bridge, Passage
from spanwise.simulation.crossing import KMH_PER_M_S

COMFORT_LIMIT_M_S2 = 0.315  # Zacchei 2022, figure 13.
LANE_GAUGES = 2
# Below this, in microstrain or mm, a channel lies on a support and has no static peak to divide by.
UNLOADED = 1e-6


@dataclass(frozen=True)
class TrueVehicle:
    """A vehicle as it was simulated.

    Attributes
    ----------
    speed_kmh
        The mean from entry to exit.
    shares_bridge
        Whether a lorry, other than itself, was on the bridge at some moment of its crossing.
    daf
        Peak total over peak static response, of either sign, while it is on the bridge, on the sum of the
        two strain gauges that its lane loads most. None without strain gauges.
    channel_daf
        The same for each strain and deflection channel.
    body_acceleration_m_s2, comfortable
        The body's largest vertical acceleration on the bridge, and whether that is within the comfort
        limit. None for moving forces.
    """

    entry_s: float
    exit_s: float
    lane: int
    speed_kmh: float
    offset_m: float
    groups: str
    axle_loads_t: tuple[float, ...]
    axle_spacings_m: tuple[float, ...]
    gvw_t: float
    shares_bridge: bool
    daf: float | None
    channel_daf: dict[str, float]
    body_acceleration_m_s2: float | None
    comfortable: bool | None


def lane_gauges(bridge: Bridge, lane: int) -> list[int]:
    """Columns of the strain gauges that a load in this lane strains most."""
    lines = bridge.layout.influence(np.linspace(0, bridge.site.length_m, 201), bridge.lane_y_m(lane))
    peaks = np.abs(lines).max(axis=0)
    return sorted(bridge.site.columns("strain"), key=lambda column: -peaks[column])[:LANE_GAUGES]


class Witness:
    """Follows one passage, in any number of pieces, and keeps its peaks."""

    def __init__(self, bridge: Bridge, passage: Passage, gauges: list[int]) -> None:
        self.passage = passage
        self.shares_bridge = False
        self._site, self._gauges = bridge.site, gauges
        self._peaks = np.zeros((2, len(bridge.site.channels) + 1))

    def observe(self, total: Floats, static: Floats) -> None:
        for peaks, response in zip(self._peaks, (total, static), strict=True):
            with_sum = np.column_stack([response, response[:, self._gauges].sum(axis=1)])
            np.maximum(peaks, np.abs(with_sum).max(axis=0), out=peaks)

    def report(self) -> TrueVehicle:
        crossing, body_m_s2 = self.passage.crossing, self.passage.body_acceleration_m_s2
        vehicle = crossing.vehicle
        *dafs, lane_daf = (
            float(total / static) if static > UNLOADED else None for total, static in self._peaks.T
        )
        peak_m_s2 = None if body_m_s2 is None else float(np.abs(body_m_s2).max())
        way_m = self._site.length_m + vehicle.wheelbase_m
        return TrueVehicle(
            entry_s=crossing.entry_s,
            exit_s=self.passage.exit_s,
            lane=crossing.lane,
            speed_kmh=KMH_PER_M_S * way_m / (self.passage.exit_s - crossing.entry_s),
            offset_m=crossing.offset_m,
            groups="-".join(str(len(group)) for group in vehicle.groups_m),
            axle_loads_t=vehicle.axle_loads_t,
            axle_spacings_m=vehicle.axle_spacings_m,
            gvw_t=vehicle.gvw_t,
            shares_bridge=self.shares_bridge,
            daf=lane_daf,
            channel_daf={
                self._site.channels[column].id: daf
                for column in self._site.columns("strain", "deflection")
                if (daf := dafs[column]) is not None
            },
            body_acceleration_m_s2=peak_m_s2,
            comfortable=None if peak_m_s2 is None else peak_m_s2 <= COMFORT_LIMIT_M_S2,
        )
