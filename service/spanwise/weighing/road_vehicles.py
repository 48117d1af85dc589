"""What holds for road vehicles at large. Nothing here comes from a calibration vehicle.

The figures are broad engineering judgement, and the signals overrule them wherever they can. A cost is twice
a negative log probability, like χ².
"""

import math
from collections.abc import Sequence
from itertools import pairwise

# Axles closer than this share a suspension (COST 323).
GROUP_GAP_M = 2.2
# Cars and vans end here, in most countries' law.
LIGHT_T = 3.5
# The heavier axle of a laden van.
CAR_AXLE_T = 2.1
CAR_WHEELBASE_M = 2.7
# An axle of an empty small car or of its trailer.
LIGHTEST_AXLE_T = 0.2
# A car with only its driver weighs more, and a motorcycle is not worth finding.
LIGHTEST_VEHICLE_T = 0.5
# Twice what any country allows on one axle.
HEAVIEST_AXLE_T = 25.0
# Tyres would touch at less.
CLOSEST_AXLES_M = 0.7
# An extended trailer for beams or blades.
LONGEST_SPACING_M = 16.0
# A modular low-loader with its tractor.
MOST_AXLES = 24
FASTEST_M_S = 50.0
# Few drive faster than 150 km/h.
FAST_M_S = 42.0
FASTEST_LORRY_KMH = 160.0

# Frequency and damping ratio of the body on its springs (1.5 to 3.5 Hz over the fleet), and of an axle on
# its tyres (8 to 15 Hz). The damping stands for that spread too.
BOUNCE = (2.2, 0.3)
HOP = (11.0, 0.25)
LADEN_AXLE_T = 7.0
# From this speed on a road makes all lorries bounce at much the same places, to within this share.
BOUNCING_M_S, BOUNCING_SD = 12.0, 0.3

# Kinds of spacing, each with its share, mean and deviation in metres: the usual tandem or tridem; small
# trailers, twin steers and cranes; wheelbases; long trailers.
SPACINGS_M = ((0.42, 1.34, 0.09), (0.1, 1.5, 0.45), (0.36, 4.2, 1.3), (0.12, 7.5, 3.0))
# Neighbours in a group, each with its share and the relative deviation of their loads' difference: those
# that a suspension balances, and a driven axle beside a tag axle or one that is being lifted.
IMBALANCES = ((0.75, 0.08), (0.25, 0.4))
# Deviations of what is otherwise free: an axle's load, a vehicle's place along the road, and its speed.
LOAD_SD_T, PLACE_SD_M, SPEED_SD_M_S = 4.0, 15.0, 4.0
# Most drivers hold their speed, and some brake. Each kind has its share and its deviation in m/s².
ACCELERATIONS_M_S2 = ((0.7, 0.15), (0.3, 1.2))
# In a queue a second is spent either rolling or standing, or in a change of speed.
QUEUE_ACCELERATION_M_S2 = 0.7
QUEUE_ACCELERATIONS_M_S2 = ((0.5, 0.06), (0.5, QUEUE_ACCELERATION_M_S2))
# The way to the next lane, with its share and deviation: most keep to their own, and a few straddle.
STRAYING = ((0.98, 0.04), (0.02, 0.4))
# A pulse's height depends on the wheels' track, which differs from vehicle to vehicle, and on the tyres:
# a steer axle's single ones press on a smaller patch than the twin tyres behind.
VEHICLE_PULSE_SD, STEER_PULSE_SD = 0.45, 0.25
# From one vehicle's last axle to the next one's first lie two overhangs and a gap. Hardly any driver
# keeps less than this.
OVERHANGS_M, LORRY_OVERHANG_M, SHORTEST_HEADWAY_S = 3.0, 1.3, 0.42
# Misfits outnumber vehicles and axles, so each must explain this much more than chance would.
VEHICLE_COST, AXLE_COST = 4.0, 1.0
# About one vehicle in 400 overtakes against its lane on a bridge, and one in 20 takes the middle of a deck
# on which calibration found that worth measuring.
WRONG_WAY_COST, ASTRIDE_COST = 12.0, 6.0
# Two vehicles cannot be in one place, whatever the signals say.
COLLISION_COST = 1000.0
# Fewer than one real vehicle in a few hundred has a shape that costs this much.
ODD_SHAPE_COST = 11.0


def crawling(speed_m_s: float) -> float:
    """One for a vehicle that stands, and zero for one that bounces as all flowing traffic does."""
    return max(1 - speed_m_s / BOUNCING_M_S, 0.0)


def liveliness(mean_axle_t: float) -> float:
    """The lighter its axles, the more a vehicle bounces for its weight."""
    return min(max(math.sqrt(LADEN_AXLE_T / max(mean_axle_t, 0.1)), 0.8), 1.6)


def spacing_cost(spacing_m: float) -> float:
    return min(((spacing_m - mean) / sd) ** 2 + 2 * math.log(sd / share) for share, mean, sd in SPACINGS_M)


def headway_cost(gap_m: float, speed_m_s: float, lorries: int) -> float:
    """Of the distance between the axles of two vehicles in one lane, of which this many are lorries."""
    closeness = max(
        0.0, 1 - gap_m / (OVERHANGS_M + LORRY_OVERHANG_M * lorries + SHORTEST_HEADWAY_S * speed_m_s)
    )
    return 80.0 * closeness + COLLISION_COST * (gap_m < OVERHANGS_M / 2)


def shape_cost(loads_t: Sequence[float], spacings_m: Sequence[float]) -> float:
    """How unusual a vehicle is as a whole, beyond its single spacings."""
    if not spacings_m:
        # A lone light axle is half a car that was hardly felt. A lone heavy one is no vehicle.
        return 12.0 + 8 * math.log1p(max(loads_t[0], 0.0))
    cuts = [0, *(n + 1 for n, spacing_m in enumerate(spacings_m) if spacing_m > GROUP_GAP_M), len(loads_t)]
    groups = [stop - start for start, stop in pairwise(cuts)]
    heaviest_t, wheelbase_m = max(loads_t), sum(spacings_m)
    # Two or three groups are usual, four make a drawbar or a B-double, and more a road train.
    cost = {1: 12.0, 2: 0.0, 3: 0.0, 4: 3.0}.get(len(groups), 2.5 * len(groups))
    # One axle steers, or two that stand well apart, and the next follows within a bus's wheelbase.
    cost += 8.0 * (spacings_m[0] < 1.55) + 4.0 * (groups[0] > 2)
    cost += 3.0 * max(0.0, spacings_m[0] - 7.0) + 0.7 * max(0.0, wheelbase_m - 22.0)
    cost += 7.0 * max(0.0, max(spacings_m) - 12.0)
    # A trailer that hangs far behind on one axle is rare.
    cost += sum(
        1.5 * max(0.0, spacings_m[start - 1] - 8.0) for start, stop in pairwise(cuts[1:]) if stop - start == 1
    )
    # Only small wheels stand this close, and not at the front.
    cost += sum(
        60.0 * max(0.0, (0.9 if n > 1 else 1.2) - spacing_m) for n, spacing_m in enumerate(spacings_m)
    )
    if heaviest_t < CAR_AXLE_T:
        # Few cars pull a trailer, and that follows closely on one axle or two.
        cost += 4.0 * (len(loads_t) > 2) + 15.0 * max(0, len(loads_t) - 4) + 15.0 * max(0, len(groups) - 3)
        cost += 4.0 * max(0.0, spacings_m[0] - 3.6) + 8.0 * max(0.0, max(spacings_m) - 5.5)
    else:
        # A lorry steers with a good part of its weight, but with no more than two single tyres bear, unless
        # all its axles are alike, as on a crane.
        cost += 20 * max(0.0, math.log(heaviest_t / max(loads_t[0], 0.05) / 3.0))
        cost += 2.0 * max(0.0, loads_t[0] - max(8.0, 1.1 * loads_t[1]))
        # An empty trailer's axles can be light. Ahead of a heavy axle, one that light would be lifted.
        for n, load_t in enumerate(loads_t):
            cost += 8 * max(0.0, math.log(heaviest_t / max(load_t, 0.05) / 6))
            cost += 25 * max(0.0, math.log(max(*loads_t[n:], 0.05) / max(load_t, 0.05) / 4))
    cost += 30.0 * sum(load_t < LIGHTEST_AXLE_T / 2 for load_t in loads_t)
    # Beyond the legal limits, one axle is more likely two.
    return cost + sum(2.0 * max(0.0, load_t - 13.0) for load_t in loads_t)
