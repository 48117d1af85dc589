"""The Spanwise gateway: sensor nodes in, spooled MQTT blocks out."""
