"""The generalized sidelobe canceller of Ong et al. (2022), section V."""

from collections.abc import Sequence

import numpy as np

from av_tracking.audio.frontend import RATE
from av_tracking.audio.response import ArrayResponse
from av_tracking.model.geometry import Array
from av_tracking.separation.algebra import TINY, identity, inner, outer, power
from av_tracking.separation.hermitian import Hermitian
from av_tracking.separation.separator import Beam, Separator
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import BINS, HOP, Target, steering_vectors

_NULL_LOADING = 0.05  # for each channel; nulls give way before they amplify the room
_RLS_LOADING = 0.03  # of the channels' power; limits how much of a mis-steered talker is cancelled


class Gsc(Separator):
    """A null-steering beamformer w (27), less what a canceller v finds of it in B y (30, 31).

    Departures from the paper, without which it cancels its target or overflows:

    - B is I - d d^H / |d|^2, which blocks the talker's steering vector d. Equation (29) blocks w,
      and that is the same only for a lone talker.
    - The pseudo-inverse is regularized, for talkers in one direction or outnumbering the channels.
    - The RLS weights each point by its inverse power, and is diagonally loaded by made-up
      observations, so that its state is bounded at any level and through any silence.
    """

    def __init__(self, response: ArrayResponse) -> None:
        self._response = response
        self._cancellers: dict[int, tuple[Array, Array]] = {}
        self._loaded_channel = 0

    def separate(
        self, spectra: Array, talkers: Sequence[Target], settings: BeamformerSettings
    ) -> list[Beam]:
        frames, channels, _ = spectra.shape
        if not talkers:
            self._cancellers = {}
            return []
        steering = steering_vectors(self._response, talkers)
        scales = np.sqrt(power(spectra).mean(axis=1) + TINY)
        spectra = spectra / scales[:, None]
        nulling = _null_steering(steering)
        fixed = inner(nulling[:, None], spectra)
        blocked = _block(steering[:, None], spectra)

        memory = settings.memory * RATE / HOP  # frames
        rls = self._resume(talkers, memory)
        voices = [rls.step(blocked[:, frame], fixed[:, frame]) for frame in range(frames)]
        # A channel at a time hears something that must not change the output.
        self._loaded_channel = (self._loaded_channel + 1) % channels
        probe = np.zeros_like(steering)
        probe[:, self._loaded_channel] = np.sqrt(_RLS_LOADING * channels * frames)
        rls.step(probe, np.zeros_like(fixed[:, 0]))
        rls.forget(float(np.exp(-frames / max(memory, channels * frames))))
        self._cancellers = {
            talker.label: (rls.weights[k], rls.inverse[k]) for k, talker in enumerate(talkers)
        }
        weights = nulling - _block(steering, rls.weights)
        return list(map(Beam, talkers, np.stack(voices, axis=1) * scales, weights))

    def _resume(self, talkers: Sequence[Target], memory: float) -> "_Rls":
        """Copies of the talkers' cancellers; a new one starts at zero, with its loading alone."""
        zero = np.zeros((self._response.channels, BINS), np.complex64)
        new = zero, (identity(len(zero)) + zero) / (_RLS_LOADING * memory)
        weights, inverses = zip(*(self._cancellers.get(t.label, new) for t in talkers), strict=True)
        return _Rls(np.array(weights), np.array(inverses))


class _Rls:
    """Recursive least squares: ``weights`` (..., m, bins) and the ``inverse`` input correlation."""

    def __init__(self, weights: Array, inverse: Array) -> None:
        self.weights, self.inverse = weights, inverse

    def step(self, inputs: Array, wanted: Array) -> Array:
        """Learn from one observation; return its error from before."""
        error = wanted - inner(self.weights, inputs)
        direction = (self.inverse * inputs[:, None]).sum(axis=2)
        damping = 1 / (1 + inner(inputs, direction).real)
        self.weights += direction * (damping * error.conj())[:, None]
        self.inverse -= outer(direction * np.sqrt(damping)[:, None])
        return error

    def forget(self, kept: float) -> None:
        # Forgetting would also inflate any asymmetry that rounding has left.
        self.inverse = (self.inverse + self.inverse.swapaxes(1, 2).conj()) * (0.5 / kept)


def _null_steering(steering: Array) -> Array:
    """The columns of D (D^H D + loading)^-1, each scaled to pass its own talker unchanged."""
    talkers, channels, _ = steering.shape
    gram = inner(steering, steering[:, None]) + _NULL_LOADING * channels * identity(talkers)
    hermitian = Hermitian(talkers)
    weights = hermitian.solve(hermitian.of(gram)[None], steering.swapaxes(0, 1)).swapaxes(0, 1)
    return weights / inner(weights, steering).real[:, None]


def _block(steering: Array, spectra: Array) -> Array:
    along = inner(steering, spectra) / power(steering).sum(axis=-2)
    return spectra - steering * along[..., None, :]
