"""One module per subject. Each has a `router`, which the app finds by itself and puts behind the guard."""
