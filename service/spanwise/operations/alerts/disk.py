"""Room on the service's own disks."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import JsonValue

from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.settings import OperationsSettings

GB = 10**9
EASED_FACTOR = 1.25


def check_disks(folders: Iterable[Path], settings: OperationsSettings) -> Iterator[Finding]:
    for folder in {folder.stat().st_dev: folder.absolute() for folder in folders}.values():
        usage = shutil.disk_usage(folder)
        least_bytes = max(settings.alert_disk_gb * GB, settings.alert_disk_pct / 100 * usage.total)
        if usage.free < EASED_FACTOR * least_bytes:
            message = (
                f"The disk that holds {folder} has {usage.free / GB:.1f} of {usage.total / GB:.1f} GB free. "
                "Make room, or keep blocks and traces for fewer days."
            )
            details: dict[str, JsonValue] = {"free_bytes": usage.free, "total_bytes": usage.total}
            yield Finding(AlertKind.LOW_DISK, str(folder), usage.free < least_bytes, message, details)
