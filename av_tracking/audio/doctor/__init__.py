"""Checks of a recording against the array that the rig describes."""
