"""What really happened during a simulated crossing."""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Floats
from spanwise.simulation.bridge import Bridge, Passage
from spanwise.simulation.crossing import KMH_PER_M_S, Crossing
from spanwise.simulation.vehicles import RoadVehicle

COMFORT_LIMIT_M_S2 = 0.315  # Zacchei 2022, figure 13.
LANE_GAUGES = 2
# On a deck two gauges may be little more than one wheel's peak, so all that reach this much are summed.
LANE_GAUGE_SHARE = 0.7
# A weigher may misplace a vehicle by a few metres, which at a crawl is a long time.
ENTRY_SLACK_M = 3.0
LEAST_ENTRY_SLACK_S = 0.25
# Below this, in microstrain or mm, a channel lies on a support and has no static peak to divide by.
UNLOADED = 1e-6


@dataclass(frozen=True)
class TrueVehicle:
    """A vehicle as it was simulated.

    Attributes
    ----------
    entry_slack_s
        How far a measured `entry_s` may be out and still be this vehicle's.
    offset_m, sideways_m
        Its distance from the middle of its lane at entry, and how far it then moves across the bridge.
    speed_kmh
        The mean from entry to exit.
    shares_bridge
        Whether a lorry, other than itself, was on the bridge at some moment of its crossing.
    daf
        Peak total over peak static response, of either sign, while it is on the bridge, on the sum of the
        strain gauges that its lane loads most. None without strain gauges.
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
    type: str
    entry_slack_s: float
    sideways_m: float


def lane_gauges(bridge: Bridge, lane: int) -> list[int]:
    """Columns of the strain gauges that a load in this lane strains most."""
    axle = Crossing(RoadVehicle((1.0,), (), tyres=("dual",)), lane)
    wheels = bridge.wheels(axle, np.linspace(0, bridge.site.length_m, 201))
    peaks = np.abs(bridge.layout.influence(wheels).sum(axis=1)).max(axis=0)
    ranked = sorted(bridge.site.columns("strain"), key=lambda column: -peaks[column])
    if bridge.plate is None:
        return ranked[:LANE_GAUGES]
    channels = bridge.site.channels
    row = [column for column in ranked if channels[column].x_m == channels[ranked[0]].x_m]
    return [column for column in row if peaks[column] >= LANE_GAUGE_SHARE * peaks[ranked[0]]]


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
            type=vehicle.type,
            entry_slack_s=max(LEAST_ENTRY_SLACK_S, crossing.reaches_s(ENTRY_SLACK_M) - crossing.entry_s),
            sideways_m=float(crossing.offsets_m(np.array(self._site.length_m))) - crossing.offset_m,
        )
