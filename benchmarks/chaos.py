"""The long chaos run, against Mosquitto, on SQLite and on PostgreSQL.

Gateway, broker and service are killed with SIGKILL at random moments, and the link is cut, and repeats and
reorders messages. It fails unless every sample is stored once and the vehicles equal those of `analyze`.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.chaos import run_chaos
from support.postgres import Postgres

DATABASES = ("sqlite", "postgresql")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--database", choices=DATABASES, help="only this one")
    options = parser.parse_args()
    # Being told to stop must still end the servers that it has started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    for name in [options.database] if options.database else DATABASES:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = f"sqlite:///{folder / 'spanwise.db'}"
            if name == "postgresql":
                url = stack.enter_context(Postgres(durable=True)).new_database()
            began_s = time.monotonic()
            done = run_chaos(folder, url, kills=options.kills, seed=options.seed, duration_s=600)
        print(
            f"{name}: killed the gateway {done['gateway']}, the broker {done['broker']} and the service "
            f"{done['service']} times; cut the link {done['link']} times; repeated {done['repeated']} and "
            f"reordered {done['reordered']} messages.\n"
            f"  All {done['samples']:,} samples are stored once, and all "
            f"{done['vehicles']} vehicles equal the undisturbed ones ({time.monotonic() - began_s:.0f} s)."
        )


if __name__ == "__main__":
    main()
