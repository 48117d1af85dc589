"""Refusing work that would fill a disk that the service needs."""

import shutil
from pathlib import Path

from spanwise.errors import InputError

RESERVE_BYTES = 200 * 10**6


def check_room(folder: Path, needed_bytes: int) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < needed_bytes + RESERVE_BYTES:
        raise InputError(
            f"this needs {(needed_bytes + RESERVE_BYTES) / 1e9:.1f} GB on the disk of {folder}, "
            f"which has {free_bytes / 1e9:.1f} GB free; make room there"
        )
