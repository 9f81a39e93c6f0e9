"""The state of a track, and how it moves.

A state is a position, a velocity, and the :mod:`biases` of each sensor.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from av_tracking.model.geometry import Array

VERTICAL_SHARE = 0.3  # of the speed along a level axis: mouths keep their height
AXIS_SHARES = np.array([1.0, 1.0, VERTICAL_SHARE])

VELOCITY = slice(3, 6)
MOTION_SIZE = 6


class MotionMode(NamedTuple):
    """Langevin motion, ``dv = -v dt / tau + nu sqrt(2 / tau) dW`` (Ong et al. 2022, eq. 14-15).

    Attributes:
        speed: ``nu``, the root-mean-square speed along a level axis, in m/s.
        relaxation: ``tau``, the seconds in which a velocity is forgotten.
        duration: seconds for which people keep the mode, on average.
    """

    speed: float
    relaxation: float
    duration: float = 1.0


def modes_of_people(walking_speed: float) -> tuple[MotionMode, ...]:
    """Staying in place, walking, and darting about.

    The first lags someone who creeps, by about 0.07 m in range before a stereo pair. Were it
    faster it would lag walkers, and were it stiller a camera would place those who sway too near.
    With one camera alone, a track lags someone who sets off along its line of sight by about 0.6 m.
    """
    return (
        MotionMode(0.03 * walking_speed, relaxation=0.5, duration=30.0),
        MotionMode(walking_speed, relaxation=5.0, duration=15.0),
        MotionMode(5 * walking_speed, relaxation=0.8, duration=4.0),
    )


@dataclass(frozen=True, eq=False)
class Transition:
    """What some seconds do to states in each of ``g`` modes.

    Attributes:
        switches: (g, g), the probability of going from a row's mode to a column's.
        matrices: (g, size, size), with the process noise ``noises`` of the same shape.
    """

    switches: Array
    matrices: Array
    noises: Array

    @cached_property
    def transposed(self) -> Array:
        """The matrices' transposes as a copy, by which NumPy multiplies faster than by a view."""
        return self.matrices.swapaxes(1, 2).copy()

    def predict(self, modes: Array, means: Array, covariances: Array) -> tuple[Array, Array, Array]:
        """Interacting multiple models, on modes' probabilities (n, g) and Gaussians (n, g, ...)."""
        later = modes.dot(self.switches)
        shares = modes[:, None] * self.switches.T / later[:, :, None]
        means, covariances = blended(shares, means, covariances)
        covariances = self.matrices @ covariances @ self.transposed + self.noises
        return later, (self.matrices @ means[..., None])[..., 0], covariances


@lru_cache(maxsize=256)
def transition(
    modes: tuple[MotionMode, ...], seconds: float, memories: tuple[float, ...] = ()
) -> Transition:
    """Motion integrated exactly, so that it does not depend on how often the sensors look.

    The states have a bias for each of the ``memories``, which are in seconds.
    """
    rates, vectors, inverse = _switching(modes)
    switches = np.maximum(vectors * np.exp(rates * min(seconds, 1e3)) @ inverse, 0)
    kept = [math.exp(-seconds / memory) for memory in memories]
    terms = np.array([_discretized(mode, seconds, kept) for mode in modes]).swapaxes(0, 1)
    size = MOTION_SIZE + len(memories)
    return Transition(switches, *(terms @ _layout(size)).reshape(2, len(modes), size, size))


@lru_cache
def _switching(modes: tuple[MotionMode, ...]) -> tuple[Array, Array, Array]:
    """Eigenvalues, eigenvectors and their inverse, of the rates at which people change mode.

    They change to the next slower or faster mode, and two are equally likely. Such a chain is
    reversible, so all three are real.
    """
    leaving = np.array([1 / mode.duration for mode in modes])
    neighbours = np.eye(len(modes), k=1) + np.eye(len(modes), k=-1)
    rates = leaving[:, None] * neighbours / np.maximum(neighbours.sum(axis=1, keepdims=True), 1)
    values, vectors = np.linalg.eig(rates - np.diag(rates.sum(axis=1)))
    return values.real, vectors.real, np.linalg.inv(vectors.real)


def blended(shares: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Means and covariances of ``k`` mixtures, by ``shares`` (..., k, n), of ``n`` Gaussians."""
    centres = shares @ means
    offsets = means[..., None, :, :] - centres[..., None, :]
    between = (shares[..., None] * offsets).swapaxes(-1, -2) @ offsets
    within = shares @ covariances.reshape(*means.shape[:-1], means.shape[-1] ** 2)
    return centres, between + within.reshape(between.shape)


def widened(means: Array, covariances: Array, size: int) -> tuple[Array, Array]:
    """Gaussians with unknown biases appended, up to ``size``."""
    *count, known = means.shape
    wide_means, wide_covariances = np.zeros((*count, size)), np.empty((*count, size, size))
    wide_covariances[:] = np.eye(size)
    wide_means[..., :known], wide_covariances[..., :known, :known] = means, covariances
    return wide_means, wide_covariances


def _discretized(mode: MotionMode, seconds: float, kept: list[float]) -> list[list[float]]:
    """The terms of the transition matrix and of the process noise, as :func:`_layout` has them."""
    tau, step = mode.relaxation, seconds / mode.relaxation
    lost, variance = -math.expm1(-step), mode.speed**2
    # The closed form cancels to nothing over short steps, where its first terms are enough.
    wander = 2 * (step - lost) - lost**2 if step > 1e-3 else step**3 * (2 / 3 - step / 2)
    shared = variance * tau * lost**2
    noise = [variance * tau**2 * wander, shared, shared, variance * lost * (2 - lost)]
    return [[1, tau * lost, 0, 1 - lost, *kept], noise + [1 - share**2 for share in kept]]


@lru_cache
def _layout(size: int) -> Array:
    """Where each term goes in a transition matrix and in a process noise, (2, terms, size * size).

    The terms are a level axis's 2 x 2 block of position and velocity, and then one for each bias.
    """
    biases = np.arange(MOTION_SIZE, size)
    layout = np.zeros((2, 4 + len(biases), size, size))
    for places, axes in zip(layout, (np.ones(3), AXIS_SHARES**2), strict=True):
        places[:4, :MOTION_SIZE, :MOTION_SIZE] = np.kron(np.eye(4).reshape(4, 2, 2), np.diag(axes))
        places[4 + biases - MOTION_SIZE, biases, biases] = 1
    return layout.reshape(2, -1, size * size)
