"""Radar: the background, bodies and their ghosts."""
