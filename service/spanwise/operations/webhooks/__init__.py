"""Telling other systems about alerts."""
