"""Speed and memory of the analysis, beside a plain NumPy implementation of the textbook method.

    python benchmarks/pipeline.py SET [SET ...]     a set holds site.toml, runs.csv and traffic.csv.gz
    options: --repeats N, --queue-minutes N

Times are CPU times on one core, the best of the repeats, without start-up and file parsing.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import spanwise
from spanwise.amplification.statistics import daf_curve
from spanwise.pipeline.analyser import Analyser
from spanwise.pipeline.second_pass import SecondPass
from spanwise.recordings.reader import open_recording
from spanwise.signals.segmenter import find_events
from spanwise.simulation import recorder, traffic
from spanwise.simulation.bridge import Bridge
from spanwise.simulation.scenario import Scenario, Traffic

CHUNK_S = 10.0
CUTOFF_GRID_HZ = np.arange(0.5, 30.0, 0.1)


def run_pipeline(site, calibration, chunks):
    """Everything that `analyze` does once the samples are parsed."""
    analyser, longest_s = Analyser(site, calibration), 0.0
    with SecondPass() as second_pass:
        for event in find_events(site, site.sample_rate_hz, chunks):
            longest_s = max(longest_s, event.duration_s)
            for vehicle in analyser.analyse(event).vehicles:
                second_pass.add(vehicle)
        vehicles = second_pass.finish()[1]
    selected = [vehicle for vehicle in vehicles if vehicle.selected]
    daf_curve([v.gvw_t for v in selected], [v.daf for v in selected])
    return vehicles, longest_s


def plain_moses(site, calibration, values, vehicles):
    """The textbook method: threshold events, summed gauges, SVD, and a grid search for the cut-off.

    It is given each vehicle's lane, speed and axle times, which the pipeline has to find for itself.
    """
    rate_hz, lines = site.sample_rate_hz, calibration.lines
    total = values[:, site.columns("strain")].sum(axis=1)
    seconds = total[: len(total) // int(rate_hz) * int(rate_hz)].reshape(-1, int(rate_hz)).mean(axis=1)
    zeros = [seconds[max(i - 10, 0) : i + 10].min() for i in range(len(seconds))]
    total = total - np.interp(np.arange(len(total)) / rate_hz, np.arange(len(seconds)), zeros)
    edges = np.flatnonzero(np.diff(total > 0.02 * total.max(), prepend=False, append=False)).reshape(-1, 2)
    edges += np.array([-1, 1]) * int(rate_hz / 2)
    firsts = np.flatnonzero(np.append(True, edges[1:, 0] > edges[:-1, 1]))
    crossings, cutoffs_hz = [], []
    for start, stop in zip(edges[firsts, 0], np.maximum.reduceat(edges[:, 1], firsts), strict=True):
        signal = total[max(start, 0) : stop]
        times_s = (max(start, 0) + np.arange(len(signal))) / rate_hz
        inside = [v for v in vehicles if times_s[0] < (v.entry_s + v.exit_s) / 2 < times_s[-1]]
        columns = []
        for vehicle in inside:
            line = lines.arrays[vehicle.lane].sum(axis=1)
            for behind_m in np.cumsum([0, *vehicle.axle_spacings_m]):
                travel_m = (times_s - vehicle.entry_s) * vehicle.speed_kmh / 3.6 - behind_m
                x_m = travel_m if site.is_forward(vehicle.lane) else site.length_m - travel_m
                columns.append(np.interp(x_m, lines.grid_m, line, 0, 0))
        if not columns:
            continue
        loads_t = np.linalg.lstsq(np.transpose(columns), signal)[0]
        if loads_t.sum() >= 5:
            static = loads_t @ columns
            spectrum, hz = np.fft.rfft(signal), np.fft.rfftfreq(len(signal), 1 / rate_hz)
            misfits = [
                np.sum((np.fft.irfft(spectrum * (hz <= cutoff_hz), len(signal)) - static) ** 2)
                for cutoff_hz in CUTOFF_GRID_HZ
            ]
            cutoffs_hz.append(CUTOFF_GRID_HZ[np.argmin(misfits)])
            crossings.append((signal, spectrum, hz))
    cutoff_hz = np.mean(cutoffs_hz)
    return [
        s.max() / np.fft.irfft(spectrum * (hz <= cutoff_hz), len(s)).max() for s, spectrum, hz in crossings
    ]


def timed(work, repeats):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        result = work()
        times_s.append(time.process_time() - start_s)
    return min(times_s), result


def in_chunks(site, values, copies=1):
    """The recording several times over, with its drift taken out so that the copies join."""
    ends = np.median(values[:100], axis=0), np.median(values[-100:], axis=0)
    rows = round(CHUNK_S * site.sample_rate_hz)
    for copy in range(copies):
        for start in range(0, len(values), rows):
            yield values[start : start + rows] + copy * (ends[1] - ends[0])


def peak_memory_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def lengthened(site, calibration, values, copies, repeats):
    cpu_s, _ = timed(lambda: run_pipeline(site, calibration, in_chunks(site, values, copies)), repeats)
    return cpu_s, peak_memory_mb()


def queue(site, minutes):
    """Nose-to-tail lorries at 10 km/h on a simulated bridge with this site's sensors."""
    from spanwise.pipeline.calibrate import calibrate
    from spanwise.weighing.types import KnownRun

    bridge = Bridge(site, Scenario(traffic=Traffic(model="forces")))
    runs = []
    for run in traffic.calibration_runs(bridge, repeats=2):
        (event,) = find_events(site, site.sample_rate_hz, [recorder.record(bridge, [run]).values])
        runs.append(KnownRun("", event, run.lane, run.vehicle.axle_loads_t, run.vehicle.axle_spacings_m))
    source = recorder.Recorder(bridge, traffic.endless_queue(lane=site.lane_ids[0], speed_kmh=10))
    passed = []

    def chunks():
        for piece in source.chunks(60 * minutes):
            passed.extend(vehicle.gvw_t for vehicle in piece.vehicles)
            yield piece.values

    vehicles, longest_s = run_pipeline(site, calibrate(site, runs), chunks())
    return (
        f"  queue of {minutes:g} min: longest event {longest_s:.0f} s, {peak_memory_mb():.0f} MB; "
        f"{len(vehicles)} vehicles and {sum(v.gvw_t for v in vehicles):.0f} t "
        f"for a true {len(passed)} and {sum(passed):.0f} t; {sum(bool(v.flags) for v in vehicles)} flagged"
    )


def in_new_process(work, *arguments):
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


def measure(folder, repeats, queue_minutes):
    site = spanwise.load_site(folder / "site.toml")
    calibration = spanwise.calibrate(site, folder / "runs.csv")
    values = open_recording(folder / "traffic.csv.gz", site).read()
    ours_s, (vehicles, _) = timed(lambda: run_pipeline(site, calibration, in_chunks(site, values)), repeats)
    plain_s, _ = timed(lambda: plain_moses(site, calibration, values, vehicles), repeats)
    print(f"{site.id}: {ours_s:.2f} s, {len(values) / site.sample_rate_hz / ours_s:.0f} times real time")
    print(f"  plain Moses: {plain_s:.2f} s, {plain_s / ours_s:.2f} times as long")
    if queue_minutes:
        once, tenfold = (in_new_process(lengthened, site, calibration, values, n, repeats) for n in (1, 10))
        print(
            f"  ten times as long: {tenfold[0] / once[0]:.1f} times the time, "
            f"{tenfold[1]:.0f} MB against {once[1]:.0f} MB"
        )
        print(in_new_process(queue, site, queue_minutes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--queue-minutes", type=float, default=10, help="0 leaves out the memory tests")
    arguments = parser.parse_args()
    for folder in arguments.sets:
        measure(folder, arguments.repeats, arguments.queue_minutes)
