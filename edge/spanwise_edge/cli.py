"""The spanwise-edge command."""

import argparse
import logging
import os
import signal
import sys
import threading
from pathlib import Path

from spanwise_edge import __version__
from spanwise_edge.errors import EdgeError, SettingError
from spanwise_edge.links.base import LinkSetupError

FAILED_STATUS, BAD_INPUT_STATUS = 1, 2


def main() -> None:
    arguments = _parser().parse_args()
    # The arrays are small: BLAS threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        sys.exit(0 if _run(arguments) else FAILED_STATUS)
    except EdgeError as error:
        bad_input = isinstance(error, SettingError | LinkSetupError)
        named = str(arguments.config) in str(error) or not bad_input
        print("error:", error if named else f"{arguments.config}: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_STATUS if bad_input else FAILED_STATUS)


def _run(arguments: argparse.Namespace) -> bool:
    from spanwise_edge.check import check
    from spanwise_edge.config import load_config
    from spanwise_edge.gateway import run_gateway
    from spanwise_edge.readers import make_links

    config, stop = load_config(arguments.config), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From another thread: a handler may interrupt the very code that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if arguments.command == "check":
        logging.basicConfig(level=logging.ERROR)
        return check(config, make_links(config), arguments.seconds, stop)
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    run_gateway(config, make_links(config), stop)
    return True


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="spanwise-edge", description="The Spanwise gateway.")
    parser.add_argument("--version", action="version", version=f"spanwise-edge {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="Read the nodes, spool their samples and send them.")
    check = commands.add_parser("check", help="Show each channel's rate, noise, zero and loss.")
    for command in (run, check):
        command.add_argument("config", type=Path, metavar="CONFIG", help="The gateway's TOML file.")
    check.add_argument("--seconds", type=seconds, default=10.0, help="How long to listen (default 10).")
    return parser


def seconds(text: str) -> float:
    if not float(text) >= 2:
        raise argparse.ArgumentTypeError("give 2 or more")
    return float(text)
