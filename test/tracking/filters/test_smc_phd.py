"""The particle filter's intensity against Stone Soup's SMC-PHD updater."""

from datetime import datetime

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis
from stonesoup.types.prediction import ParticleStatePrediction
from stonesoup.updater.particle import SMCPHDUpdater
from support.scans import Source

from av_tracking.model.scans import FieldOfView
from av_tracking.tracking.filters import smc_phd
from av_tracking.tracking.models.measurement import HEIGHT_SPAN
from av_tracking.tracking.settings import TrackerSettings

REACH = 6.0
SENSOR = Source(
    deviations=(0.15,) * 3, detection=0.8, clutter=2.0, view=FieldOfView(range=(0, REACH))
)
PEOPLE = np.array([[2.0, 0.0, 0.0], [2.0, 0.4, 0.0]])


class Noiseless(LinearGaussian):
    """The updater asks for noise on its particles' measurements, which would count it twice."""

    def function(self, state, **_):
        return super().function(state)


def intensity(filter):
    """Particles (n, 6) and their weights (n,)."""
    size = filter.settings.particles
    return filter.clouds.reshape(-1, 6).copy(), filter.masses.repeat(size) / size


def stone_soups(particles, weights, scan):
    now = datetime(2000, 1, 1)
    model = Noiseless(6, (0, 1, 2), scan.covariances[0] if len(scan) else np.eye(3))
    prior = ParticleStatePrediction(
        StateVectors(particles.T), log_weight=np.log(weights), timestamp=now
    )
    measurements = [
        MissedDetection(timestamp=now),
        *(Detection(z, now, model) for z in scan.values),
    ]
    updater = SMCPHDUpdater(
        model,
        prob_detect=scan.detection_probability,
        clutter_intensity=scan.clutter_rate / (np.pi * REACH**2 * HEIGHT_SPAN),
    )
    hypotheses = MultipleHypothesis([SingleHypothesis(prior, each) for each in measurements])
    return np.exp(updater.get_log_weights_per_hypothesis(hypotheses)).sum(axis=1)


def test_the_intensity_is_stone_soups_whatever_the_labels_do(monkeypatch):
    monkeypatch.setattr(smc_phd, "KERNEL", 0.0)  # Stone Soup's particles are points
    settings = TrackerSettings(birth_rate=0, birth_places=tuple(PEOPLE.ravel()), particles=2000)
    filter, random = smc_phd.SmcPhdFilter(settings), np.random.default_rng(0)
    for step, seen in enumerate([[0, 1], [0, 1], [0], [], [0, 1, 1], [1], [0, 1]]):
        scan = SENSOR.exact(0.1 * step, random.normal(PEOPLE[seen], 0.1))
        filter.step(scan.time)
        particles, weights = intensity(filter)
        expected = stone_soups(particles, weights, scan)
        filter.step(scan.time, [scan])
        drawn, weights = intensity(filter)
        assert weights.sum() == pytest.approx(expected.sum(), abs=2e-3)  # faint labels go
        for power in (1, 2):
            moment = np.average(particles[:, :3] ** power, axis=0, weights=expected)
            assert np.average(drawn[:, :3] ** power, 0, weights) == pytest.approx(moment, abs=0.02)


def test_a_miss_takes_the_mass_but_not_the_label():
    filter = smc_phd.SmcPhdFilter(TrackerSettings())
    for step in range(6):
        filter.step(0.1 * step, [SENSOR.exact(0.1 * step, PEOPLE[:1])])
    before = filter.masses.sum()
    filter.step(0.5, [SENSOR.exact(0.5, [])])
    assert before == pytest.approx(1 / SENSOR.detection, abs=0.05)
    assert filter.masses.sum() == pytest.approx(before * (1 - SENSOR.detection), rel=0.01)
    assert filter.estimates().existence.max() > 0.9
