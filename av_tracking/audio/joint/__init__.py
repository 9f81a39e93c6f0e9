"""Localizers that give positions, from all arrays together."""
