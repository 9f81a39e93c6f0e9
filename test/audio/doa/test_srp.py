import numpy as np
import pyroomacoustics
from support.plane_waves import CIRCLE

from av_tracking.audio.doa.srp import SteeredPower, phase_transform
from av_tracking.model.geometry import unit_vectors


def test_steered_power_agrees_with_pyroomacoustics():
    microphones, azimuths, bins = np.array(CIRCLE), np.arange(72) * np.pi / 36, np.arange(10, 120)
    spectra = np.random.default_rng(0).normal(size=(8, 257, 6, 2)) @ [1, 1j]
    theirs = pyroomacoustics.doa.SRP(microphones[:, :2].T, 16_000, 512, azimuth=azimuths)
    theirs.locate_sources(spectra, freq_bins=bins)

    power = SteeredPower(bins * 16_000 / 512, unit_vectors(azimuths, 0) @ microphones.T)
    phases = phase_transform(spectra.transpose(1, 2, 0)[bins].astype(np.complex64))
    ours = power(phases).sum(axis=(0, 1))
    assert np.corrcoef(ours, theirs.grid.values)[0, 1] > 0.99999
