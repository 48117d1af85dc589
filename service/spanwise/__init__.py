"""Bridge weigh-in-motion and dynamic amplification."""

__version__ = "0.1.0"
