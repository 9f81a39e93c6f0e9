"""Rooms, walkers and synthetic sensors."""
