"""From samples to results: the one path that files and the live stream share."""
