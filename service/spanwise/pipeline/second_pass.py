"""Collects weighed vehicles, and gives them their DAF once the cut-offs are known."""

import tempfile
from dataclasses import replace
from types import TracebackType
from typing import Self

from spanwise.amplification import two_pass
from spanwise.results import Vehicle
from spanwise.signals.packing import pack_trace, unpack_trace


class SecondPass:
    """Traces wait in a temporary file, so that memory does not grow with the recording."""

    def __init__(self) -> None:
        self._traces = tempfile.SpooledTemporaryFile(max_size=2**21)  # noqa: SIM115
        self._waiting: list[tuple[Vehicle, int]] = []
        self._lanes: dict[int, two_pass.LaneCutoffs] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._traces.close()

    def add(self, vehicle: Vehicle) -> None:
        size = 0
        if vehicle.own_cutoff_hz is not None and vehicle.trace is not None:
            size = self._traces.write(pack_trace(vehicle.trace))
            if vehicle.selected:
                sums = self._lanes.get(vehicle.lane, two_pass.LaneCutoffs())
                self._lanes[vehicle.lane] = sums + two_pass.LaneCutoffs.of([vehicle.own_cutoff_hz])
        self._waiting.append((replace(vehicle, trace=None), size))

    def finish(self) -> tuple[dict[int, float], list[Vehicle]]:
        """Each lane's cut-off, and the vehicles in the order in which they were added."""
        cutoffs_hz = two_pass.join_cutoffs(self._lanes)
        self._traces.seek(0)
        vehicles = []
        for vehicle, size in self._waiting:
            packed = self._traces.read(size)
            if packed and vehicle.lane in cutoffs_hz:
                vehicle = replace(vehicle, daf=two_pass.daf(unpack_trace(packed), cutoffs_hz[vehicle.lane]))
            vehicles.append(vehicle)
        return cutoffs_hz, vehicles
