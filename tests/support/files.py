"""A small site, and its recording written in any form."""

import numpy as np

from spanwise.recordings.options import ReadOptions
from spanwise.recordings.reader import open_recording
from spanwise.site import Site

NAMES = ["time_s", "s1", "s2", "acc"]


def small_site(rate_hz=100, ids=("s1", "s2", "acc"), unit="microstrain"):
    kinds = [("strain", unit), ("strain", unit), ("acceleration", "m/s2")]
    channels = [{"id": i, "kind": k, "unit": u, "x_m": 5} for i, (k, u) in zip(ids, kinds, strict=False)]
    return Site(id="small", spans_m=(10,), sample_rate_hz=rate_hz, channels=channels)


def samples(rows=300, seed=0):
    return np.round(np.random.default_rng(seed).normal([-120, 40, 9.8], [30, 30, 0.1], (rows, 3)), 3)


def lines(values, times=None, names=NAMES, separator=","):
    """A table's lines; `times` are numbers or texts, and 100 Hz by default."""
    times = np.arange(len(values)) / 100 if times is None else times
    rows = [
        [t if isinstance(t, str) else f"{t:.6f}", *(f"{x:.3f}" for x in row)]
        for t, row in zip(times, values, strict=True)
    ]
    return [separator.join(row) for row in [names, *rows]]


def write(path, content):
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, site=None, **options):
    """The samples, and the recording that they came from."""
    recording = open_recording(path, site or small_site(), ReadOptions(**options))
    return recording.read(), recording
