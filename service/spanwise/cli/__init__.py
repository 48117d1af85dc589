"""The spanwise command."""
