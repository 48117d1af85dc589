"""Modes, integration and fatigue."""
