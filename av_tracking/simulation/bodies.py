"""People's shapes, as far as they hide each other: a trunk with a head on it."""

import numpy as np

from av_tracking.model.geometry import Array

FACE_SIZE = np.array([0.15, 0.20])  # m, of a detector's box
TRUNK_RADIUS = 0.2  # m
HEAD_RADIUS = 0.09  # m
SHOULDERS = -0.13  # m above the mouth
CROWN = 0.19  # m above the mouth


def hidden(points: Array, eye: Array, mouths: Array) -> Array:
    """Which ``points`` (n, 3) are behind one of the people with ``mouths`` (m, 3), from ``eye``."""
    sights, people = points[:, None] - eye, mouths - eye
    level = np.maximum((sights[..., :2] ** 2).sum(axis=-1), 1e-12)
    along = (sights * people)[..., :2].sum(axis=-1) / level
    passes = along[..., None] * sights - people  # where each line of sight passes each mouth
    radius = np.where(passes[..., 2] < SHOULDERS, TRUNK_RADIUS, HEAD_RADIUS)
    struck = (np.hypot(passes[..., 0], passes[..., 1]) < radius) & (passes[..., 2] < CROWN)
    return (struck & (along > 0) & (along < 1)).any(axis=1)
