"""How fast, and in how much memory, a large CSV recording is read on one core.

    python benchmarks/reading.py [--megabytes 1000] [--forms plain timestamps ...]

Each form is written to a temporary folder and read by a process of its own. Speed is megabytes of text
per second of that process's CPU time, start-up apart. Memory is its peak resident size.
"""

import argparse
import gzip
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from spanwise.recordings.reader import open_recording
from spanwise.site import Channel, Site

RATE_HZ = 512
LOOP_S = 16
START = datetime(2024, 1, 31, 22, tzinfo=UTC)
FORMS = ("plain", "decimal-commas", "spaces", "timestamps", "jitter", "utf-16", "gzip")
SITE = Site(
    id="benchmark",
    spans_m=(10.0,),
    sample_rate_hz=RATE_HZ,
    channels=tuple(Channel(id=f"s{n}", kind="strain", unit="microstrain", x_m=5.0) for n in range(9)),
)


def second_templates(form: str) -> list[str]:
    """A few seconds of rows, with @ in place of each whole second."""
    random = np.random.default_rng(0)
    templates = []
    for _ in range(LOOP_S):
        late = random.uniform(0, 0.7, RATE_HZ) if form == "jitter" else 0
        fractions = (np.arange(RATE_HZ) + late) / RATE_HZ
        values = random.normal(np.linspace(-250, 250, len(SITE.channels)), 5, (RATE_HZ, len(SITE.channels)))
        rows = (
            f"@{f'{fraction:.6f}'[1:]}," + ",".join(f"{x:.2f}" for x in row) + "\n"
            for fraction, row in zip(fractions, values, strict=True)
        )
        templates.append(in_form("".join(rows), form))
    return templates


def in_form(text: str, form: str) -> str:
    if form == "decimal-commas":
        return text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    return text.replace(",", "  ") if form == "spaces" else text


def write(path: Path, form: str, megabytes: float) -> tuple[int, float]:
    """Write the recording, and return its rows and its megabytes of text."""
    templates, encoding = second_templates(form), "utf-16-le" if form == "utf-16" else "utf-8"
    header = in_form(",".join(["time", *(channel.id for channel in SITE.channels)]) + "\n", form)
    with gzip.open(path, "wb", compresslevel=1) if form == "gzip" else path.open("wb") as file:
        size, second = file.write(header.encode(encoding)), 0
        while size < megabytes * 1e6:
            whole = f"{START + timedelta(seconds=second):%F %T}" if form == "timestamps" else str(second)
            size += file.write(templates[second % LOOP_S].replace("@", whole).encode(encoding))
            second += 1
    return second * RATE_HZ, size / 1e6


def read(path: Path) -> tuple[int, float, float]:
    """Complete rows read, CPU seconds, and peak memory in megabytes."""
    start = time.process_time()
    chunks = open_recording(path, SITE).chunks()
    rows = sum(int(np.count_nonzero(~np.isnan(chunk[:, -1]))) for chunk in chunks)
    cpu_s = time.process_time() - start
    # getrusage would report the parent's peak, which a new process inherits.
    peak_kib = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return rows, cpu_s, int(peak_kib) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--megabytes", type=float, default=1000)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments = parser.parse_args()
    print(f"{'form':16}{'MB':>8}{'MB/s':>8}{'peak MB':>9}")
    for form in arguments.forms:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            path = Path(folder) / "recording.csv"
            written, megabytes = write(path, form, arguments.megabytes)
            rows, cpu_s, peak_mb = pool.submit(read, path).result()
        if rows != written:
            raise SystemExit(f"{form}: {written} rows were written, but {rows} were read")
        print(f"{form:16}{megabytes:8.0f}{megabytes / cpu_s:8.0f}{peak_mb:9.0f}", flush=True)


if __name__ == "__main__":
    main()
