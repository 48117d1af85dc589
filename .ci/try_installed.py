"""Runs an installed Spanwise: `analyze` on a simulated set, then `demo` until its dashboard has data."""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

SPANWISE = Path(sys.executable).with_name("spanwise")


def try_analyze(folder):
    files = [folder / "site.toml", folder / "traffic.csv.gz", "--calibration", folder / "cal.json"]
    found = json.loads(subprocess.check_output([SPANWISE, "analyze", *files, "--json"]))["vehicles"]
    true = json.loads((folder / "truth.json").read_text())["vehicles"]
    found_t, true_t = (sum(vehicle["gvw_t"] for vehicle in vehicles) for vehicles in (found, true))
    assert abs(found_t / true_t - 1) < 0.05, f"analyze weighed {found_t:.0f} t of {true_t:.0f} t"


def has_daf(client):
    try:
        return bool(client.get("/api/v1/sites/demo/daf").json().get("daf_p"))
    except httpx.TransportError:
        return False


def try_demo(data):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [SPANWISE, "demo", "--port", str(port), "--mqtt-port", "0", "--data", data]
    demo = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client:
            deadline_s = time.monotonic() + 180
            while not has_daf(client):
                assert demo.poll() is None and time.monotonic() < deadline_s, "the demo shows no DAF_p"
                time.sleep(0.5)
            page = client.get("/").raise_for_status().text
            assets = re.findall(r'(?:src|href)="([^":#]+\.(?:js|css))', page)
            assert assets, "the dashboard names no script"
            for asset in [*assets, "/docs"]:
                client.get(asset).raise_for_status()
    finally:
        demo.terminate()
        demo.wait(60)


if __name__ == "__main__":
    try_analyze(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch:
        try_demo(scratch)
