"""A bridge, its road, its traffic and its sensors, simulated with known truth."""
