"""The separators' algebra, against closed forms."""

from copy import copy

import numpy as np
import pytest
from support.array_rooms import ring

from av_tracking.audio.response import FreeField
from av_tracking.separation.gsc import Gsc
from av_tracking.separation.hermitian import Hermitian
from av_tracking.separation.mvdr import Mvdr
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.separation.steering import BINS, FREQUENCIES, Target

MICROPHONES = np.array(ring(3, 0.05))
TALKERS = [Target(1, np.array([2.0, 0, 0]), True), Target(2, np.array([-1.0, 1.5, 0]), True)]
SETTINGS = BeamformerSettings(memory=0.2)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32) @ np.complex64(
        [1, 1j]
    )


def arriving(talker, signal):
    """Spectra (frames, channels, bins) of a signal (frames, bins) that is delayed by its path."""
    delays = np.linalg.norm(talker.position - MICROPHONES, axis=1) / 343
    turns = np.outer(delays - delays[0], np.fft.rfftfreq(1024, 1 / 16000))
    return (signal[:, None] * np.exp(-2j * np.pi * turns)).astype(np.complex64)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_triangles_agree_with_lapack_on_whole_matrices(size):
    hermitian = Hermitian(size)
    frames, vectors = noise(0, 9, 3, size, 7), noise(1, 3, size, 7)
    whole = np.einsum("tkmf,tknf->kfmn", frames, frames.conj())
    columns = vectors.swapaxes(1, 2)[..., None]
    matrices = hermitian.outer(frames).sum(axis=0)
    np.testing.assert_allclose(matrices, hermitian.of(np.moveaxis(whole, 1, -1)), atol=1e-4)
    for ours, theirs in [(hermitian.times, np.matmul), (hermitian.solve, np.linalg.solve)]:
        expected = theirs(whole, columns)[..., 0].swapaxes(1, 2)
        np.testing.assert_allclose(ours(matrices, vectors), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("known", [1, 2], ids=["by the canceller alone", "with a null"])
def test_gsc_passes_its_talker_and_cancels_the_other(known):
    gsc = Gsc(FreeField(MICROPHONES, FREQUENCIES))
    for seed in range(12):
        wanted, other = noise(seed, 2, 8, BINS)
        spectra = arriving(TALKERS[0], wanted) + arriving(TALKERS[1], other)
        voice = gsc.separate(spectra, TALKERS[:known], BeamformerSettings())[0].voice
    assert np.mean(abs(voice - wanted)[:, 64:192] ** 2) < 0.05 * np.mean(abs(other) ** 2)


@pytest.mark.parametrize("kind", [Gsc, Mvdr])
def test_long_silence_leaves_no_trace(kind):
    """The silence lasts 200 memories; a plain RLS overflows in 90."""
    separator = kind(FreeField(MICROPHONES, FREQUENCIES))
    wanted = noise(0, 8, BINS)
    separator.separate(noise(1, 8, 3, BINS), TALKERS[:1], SETTINGS)
    for _ in range(320):
        (beam,) = separator.separate(np.zeros((8, 3, BINS), np.complex64), TALKERS[:1], SETTINGS)
        assert not beam.voice.any()
    voice = separator.separate(arriving(TALKERS[0], wanted), TALKERS[:1], SETTINGS)[0].voice
    np.testing.assert_allclose(voice[:, 64:192], wanted[:, 64:192], atol=0.1)


@pytest.mark.parametrize("kind", [Gsc, Mvdr])
def test_a_shallow_copy_is_a_snapshot(kind):
    separator = kind(FreeField(MICROPHONES, FREQUENCIES))
    separator.separate(noise(0, 8, 3, BINS), TALKERS, SETTINGS)
    snapshot, spectra = copy(separator), noise(1, 8, 3, BINS)
    first = separator.separate(spectra, TALKERS, SETTINGS)
    separator.separate(noise(2, 8, 3, BINS), TALKERS, SETTINGS)
    for again, beam in zip(snapshot.separate(spectra, TALKERS, SETTINGS), first, strict=True):
        np.testing.assert_array_equal(again.voice, beam.voice)
