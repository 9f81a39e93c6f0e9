"""Rig files, inputs and results."""
