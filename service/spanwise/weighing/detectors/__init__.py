"""Weighing on sites with a pair of axle detectors under each lane."""
