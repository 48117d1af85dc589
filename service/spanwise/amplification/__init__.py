"""Dynamic amplification: from traffic, from load tests and in design codes."""
