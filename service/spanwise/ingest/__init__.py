"""From MQTT blocks to stored results."""
