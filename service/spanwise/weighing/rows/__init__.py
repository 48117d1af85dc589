"""Weighing without axle detectors, by fitting influence lines to rows of strain gauges."""

from spanwise.weighing.rows.learning import learn
from spanwise.weighing.rows.model import RowModel
from spanwise.weighing.rows.weigher import RowWeigher

__all__ = ["RowModel", "RowWeigher", "learn"]
