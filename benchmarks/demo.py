"""Time `spanwise demo` from its start to a filled dashboard, in seconds on the clock."""

import re
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx

PATIENCE_S = 300
TARGET_S = 30


def milestones(http: httpx.Client) -> dict[str, bool]:
    vehicles = http.get("vehicles", params={"limit": 1000})
    if vehicles.status_code == 404:
        return {"calibrated": False}
    times = [datetime.fromisoformat(vehicle["entry_time"]) for vehicle in vehicles.json()["items"]]
    return {
        "calibrated": True,
        "first vehicle": bool(times),
        "DAF_p curve": bool(http.get("daf").json()["daf_p"]),
        "five points of trend": len(http.get("structure").json()["items"]) >= 5,
        "backlog done": any((datetime.now(UTC) - entry).total_seconds() < 30 for entry in times),
    }


def watch(url: str, began_s: float) -> None:
    reached: set[str] = set()
    with httpx.Client(base_url=f"{url}api/v1/sites/demo/", timeout=PATIENCE_S, trust_env=False) as http:
        while "backlog done" not in reached:
            if time.monotonic() > began_s + PATIENCE_S:
                sys.exit(f"the demo did not fill in {PATIENCE_S} s")
            for name, is_reached in milestones(http).items():
                if is_reached and name not in reached:
                    reached.add(name)
                    print(f"{name}: {time.monotonic() - began_s:.1f} s")
            time.sleep(1)
    print(f"(target: filled within {TARGET_S} s)")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(sys.executable).with_name("spanwise")
        command = [str(program), "demo", "--port", "0", "--mqtt-port", "0", "--data", folder]
        began_s = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
            try:
                url = re.search(r"http://\S+", demo.stdout.readline())
                if url is None:
                    sys.exit("the demo did not start")
                print(f"serving: {time.monotonic() - began_s:.1f} s")
                watch(url[0], began_s)
            finally:
                demo.terminate()
                demo.communicate()


if __name__ == "__main__":
    main()
