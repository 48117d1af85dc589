"""Time a coupled crossing of a 25 m span at 512 Hz, and the making of traffic, on one core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import statistics
import time
from collections.abc import Callable
from functools import partial

from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import FIVE_AXLE
from spanwise.simulation.recorder import ending_s, record
from spanwise.simulation.traffic import mixed_traffic

SITE = example_site(spans_m=(25.0,), rate_hz=512)
TARGET_S = 0.2


def median_cpu_s(work: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return statistics.median(times_s)


def cross(speed_kmh: float) -> None:
    """Everything, from the modes and the road to nine channels of samples."""
    record(Bridge(SITE), [Crossing(FIVE_AXLE, speed_kmh=speed_kmh)])


def main() -> None:
    for speed_kmh in (80, 30):
        took_s = median_cpu_s(partial(cross, speed_kmh), repeats=21)
        print(f"Five-axle lorry at {speed_kmh} km/h, coupled: {took_s:.3f} s (target {TARGET_S} s)")
    bridge = Bridge(SITE)
    traffic = mixed_traffic(bridge, lorries=100)
    took_s = median_cpu_s(partial(record, bridge, traffic), repeats=3)
    print(f"Traffic of 100 coupled lorries: {ending_s(bridge, traffic) / took_s:.0f} times real time")


if __name__ == "__main__":
    main()
