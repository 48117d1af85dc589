"""Calibration: the model from crossings of known vehicles, or of ordinary traffic."""
