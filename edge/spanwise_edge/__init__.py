"""The Spanwise gateway: sensor nodes in, spooled MQTT blocks out."""

__version__ = "0.1.0"
