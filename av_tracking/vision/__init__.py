"""Cameras: the camera model, and face and person detectors."""
