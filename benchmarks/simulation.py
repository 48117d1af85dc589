"""Time a coupled crossing of 25 m at 512 Hz, and the making of traffic on beam and decks, on one core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from spanwise.recordings.simulated import write_simulation
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.crossing import Crossing
from spanwise.simulation.examples import example_site
from spanwise.simulation.fleet import FIVE_AXLE
from spanwise.simulation.recorder import ending_s, record
from spanwise.simulation.scenario import Scenario, Structure
from spanwise.simulation.traffic import calibration_runs, mixed_traffic

SITE = example_site(spans_m=(25.0,), rate_hz=512)
TARGET_S = 0.2
DECKS = {
    "10 m slab": ((10.0,), Structure(deck="slab", skew_deg=20)),
    "25 m on girders": ((25.0,), Structure(deck="girders", skew_deg=20)),
    "2 x 16 m on girders": ((16.0, 16.0), Structure(deck="girders", skew_deg=20)),
}
DECK_TARGET_S = 30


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


def simulate_deck(spans_m: tuple[float, ...], structure: Structure) -> None:
    """All that `spanwise simulate --lorries 100` does: the mesh, 24 runs, the traffic and the files."""
    bridge = Bridge(example_site(spans_m=spans_m, rate_hz=512), Scenario(structure=structure))
    with tempfile.TemporaryDirectory() as folder:
        write_simulation(Path(folder), bridge, calibration_runs(bridge), mixed_traffic(bridge, lorries=100))


def main() -> None:
    for speed_kmh in (80, 30):
        took_s = median_cpu_s(partial(cross, speed_kmh), repeats=21)
        print(f"Five-axle lorry at {speed_kmh} km/h, coupled: {took_s:.3f} s (target {TARGET_S} s)")
    bridge = Bridge(SITE)
    traffic = mixed_traffic(bridge, lorries=100)
    took_s = median_cpu_s(partial(record, bridge, traffic), repeats=3)
    print(f"Traffic of 100 coupled lorries: {ending_s(bridge, traffic) / took_s:.0f} times real time")
    for name, deck in DECKS.items():
        took_s = median_cpu_s(partial(simulate_deck, *deck), repeats=1)
        print(f"100 lorries with their cars, {name}: {took_s:.1f} s (target {DECK_TARGET_S} s)")


if __name__ == "__main__":
    main()
