"""Alerts: what raises them, and how they are stored, cleared and acknowledged."""
