"""What distances do to the phase of sound."""

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.model.geometry import SPEED_OF_SOUND, Array


def bin_wavenumbers(frame: int) -> Array:
    """Radians a metre in each bin of a frame of this many samples."""
    return (2 * np.pi / SPEED_OF_SOUND * np.fft.rfftfreq(frame, 1 / RATE)).astype(np.float32)


def steering(wavenumbers: Array, paths: Array) -> Array:
    """exp(jk path), which undoes a path difference; NumPy's complex exp is several times slower."""
    phases = wavenumbers * paths
    turns = np.empty(phases.shape, np.result_type(phases, np.complex64))
    turns.real, turns.imag = np.cos(phases), np.sin(phases)
    return turns


def diffuse_coherence(wavenumbers: Array, spacings: Array) -> Array:
    """sin(kd) / kd (..., bins): how alike sound from all sides is at ``spacings`` (...) apart."""
    return np.sinc(wavenumbers * spacings[..., None] / np.pi).astype(np.float32)
