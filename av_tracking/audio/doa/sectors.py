"""Azimuths from which nothing is to be reported."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.doa.aperture import Aperture
from av_tracking.model.geometry import Array


def excluded(aperture: Aperture, directions: Array, sectors: Sequence[float]) -> Array:
    """Which directions (n, 3) lie in a sector, or cannot be told from one that does.

    ``sectors`` are pairs of degrees, from and to anticlockwise.
    """
    if not sectors:
        return np.zeros(len(directions), bool)
    alike = [directions]
    if aperture.rank == 1:
        along, line = aperture.points(directions), aperture.axes[0]
        across = np.sqrt(np.maximum(1 - along**2, 0)) * np.cross([0, 0, 1], line)
        alike = [along * line + across, along * line - across]
    elif aperture.rank == 2:
        alike.append(directions - 2 * np.outer(directions @ aperture.axes[2], aperture.axes[2]))
    x, y, _ = np.transpose(alike)
    return np.asarray(within(np.degrees(np.arctan2(y, x)), sectors).any(axis=1))


def within(azimuths: Array, sectors: Sequence[float]) -> Array:
    """Which azimuths, in degrees, lie in a sector."""
    start, stop = np.reshape(sectors, (-1, 2)).T
    width = np.where(stop - start >= 360, 360, (stop - start) % 360)
    return ((azimuths[..., None] - start) % 360 <= width).any(axis=-1)
