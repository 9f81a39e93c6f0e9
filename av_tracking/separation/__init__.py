"""Beamformers and voice identity."""
