"""Bridges, roads, vehicles and sensors with known truth."""
