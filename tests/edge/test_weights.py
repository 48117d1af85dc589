"""Independently simulated traffic, weighed as recorded and again after two nodes with bad clocks."""

import json
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import CubicSpline

from spanwise.pipeline.analyser import Analyser
from spanwise.recordings.reader import open_recording
from spanwise.recordings.site_file import load_site
from spanwise.signals.segmenter import find_events
from spanwise.weighing.accuracy import CLASSES, grade
from spanwise.weighing.calibration import Calibration
from spanwise_edge.channels import Accelerometer, Gauge
from spanwise_edge.links.simulated import SimulatedLink, SimulatedNode
from support.edge import BAD_DELIVERY, UTC_NS, Bench
from support.programs import spanwise

DURATION_S = 200
COUNTS_PER_MICROSTRAIN = 128 * 2**23 * 2e-6 / 2


def through_nodes(site, values):
    """Every other gauge is on the other node, so that no detector shares a clock with its partner."""
    signal = CubicSpline(np.arange(len(values)) / site.sample_rate_hz, values)
    strains, (accelerometer,) = site.columns("strain", "axle_detector"), site.columns("acceleration")
    links, gauges = [], {}
    for node, columns, error_pct in ((1, strains[::2], 2), (2, strains[1::2], -2)):

        def counts(sensor, times_s, columns=columns):
            if sensor:
                return signal(times_s)[:, [columns[sensor - 1]]] * COUNTS_PER_MICROSTRAIN
            return signal(times_s)[:, [accelerometer] * 3] * 256_000 / 9.80665

        settings = SimulatedNode(node, node == 1, len(columns), error_pct, seed=0, **BAD_DELIVERY)
        links.append(SimulatedLink(settings, counts))
        for sensor, column in enumerate(columns, 1):
            gauges[column] = Gauge(
                id=site.channels[column].id, node=node, sensor=sensor, bridge="half", gauge_factor=2
            )
    axis = Accelerometer(id=site.channels[accelerometer].id, node=1, axis="z")
    bench = Bench(links, sample_rate_hz=500, gauges=tuple(gauges[c] for c in strains), accelerometers=(axis,))
    blocks = bench.run(len(values) // site.sample_rate_hz)
    assert [channel.id for channel in blocks[0].channels] == [channel.id for channel in site.channels]
    return np.concatenate([block.values for block in blocks]), (blocks[0].start_ns - UTC_NS) * 1e-9


def weigh(site, calibration, lorries, values, rate_hz, start_s):
    analyser = Analyser(site, calibration)
    vehicles = [v for event in find_events(site, rate_hz, [values]) for v in analyser.analyse(event).vehicles]
    return [
        (lorry, vehicle)
        for lorry in lorries
        for vehicle in vehicles
        if vehicle.lane == lorry.lane and abs(start_s + vehicle.entry_s - lorry.entry_s) < 0.2
    ]


def test_weights_through_nodes_with_bad_clocks_are_within_one_class_of_the_clean_ones(data, tmp_path):
    folder = data / "simulated" / "slab"
    spanwise("calibrate", folder / "site.toml", folder / "runs.csv", "--output", tmp_path / "cal.json")
    site, calibration = (
        load_site(folder / "site.toml"),
        Calibration.from_json((tmp_path / "cal.json").read_text()),
    )
    truth = json.loads((folder / "truth.json").read_text())["vehicles"]
    lorries = [
        SimpleNamespace(**vehicle)
        for vehicle in truth
        if vehicle["gvw_t"] >= 3.5 and vehicle["entry_s"] < DURATION_S - 5
    ]
    values = open_recording(folder / "traffic.csv.gz", site).read()[: round(DURATION_S * site.sample_rate_hz)]

    clean = weigh(site, calibration, lorries, values, site.sample_rate_hz, 0)
    sent, start_s = through_nodes(site, values)
    rough = weigh(site, calibration, lorries, sent, 500, start_s)

    assert len(rough) >= 0.98 * len(clean) >= 0.95 * len(lorries)
    for before, after in zip(grade(clean).criteria, grade(rough).criteria, strict=True):
        assert CLASSES.index(after.accuracy_class) <= CLASSES.index(before.accuracy_class) + 1, (
            before,
            after,
        )
