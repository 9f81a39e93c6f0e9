"""Radar: clutter removal and clustering."""
