"""The ways in which frames reach the gateway."""
