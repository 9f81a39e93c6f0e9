"""Directions of arrival (DOA) from one array."""
