"""Zero tracking, event segmentation, filters and sensor faults."""
