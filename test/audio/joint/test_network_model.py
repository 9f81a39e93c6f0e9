"""The inference alone, on phases drawn from its own kind of world."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from av_tracking.audio.joint.layout import Layout
from av_tracking.audio.joint.network_model import Observations, Relations, infer
from av_tracking.audio.joint.search import WAVENUMBERS, RegionSearch
from av_tracking.model.geometry import Bounds

PAIRS, BINS = 30, 60


def world(seed, sources, height, outliers):
    """Pairs up to 0.5 m long, so phases wrap many times. Label 0 is an outlier."""
    random = np.random.default_rng(seed)
    bounds = Bounds(np.zeros(3), np.array([2, 2, height]))
    arms = random.uniform(-0.15, 0.15, (PAIRS, 1, 3)) * [1, 1, min(height, 1)]
    microphones = (random.uniform(0, bounds.max, (PAIRS, 1, 3)) + arms * [[1], [-1]]).reshape(-1, 3)
    truth = np.array([[0.2, 0.3, 0.3], [0.8, 0.4, 0.7], [0.5, 0.8, 0.5]])[:sources] * bounds.max
    labels = random.integers(1, sources + 1, (PAIRS, BINS)) if sources else 0
    labels = labels * (random.random((PAIRS, BINS)) >= outliers)
    bins = random.integers(15, 200, (PAIRS, BINS))
    distances = cdist(microphones, truth)
    paths = np.c_[np.zeros(PAIRS), distances[::2] - distances[1::2]]
    phases = -WAVENUMBERS[bins] * np.take_along_axis(paths, labels, axis=1)
    phases += np.where(labels, 0.05, 100) * random.standard_normal(bins.shape)
    indices = np.arange(2 * PAIRS)
    layout = Layout(microphones, indices // 2, indices.reshape(-1, 2), bounds)
    observations = Observations(np.exp(1j * phases).astype(np.complex64), bins)
    return infer(observations, RegionSearch(layout), 5), truth, labels


@pytest.mark.parametrize("height", [0.002, 1.5], ids=["2-D", "3-D"])
@pytest.mark.parametrize("sources", [1, 2, 3])
def test_sources_are_counted_placed_and_given_their_bins(sources, height):
    mixture, truth, labels = world(sources, sources, height, outliers=0.2)
    assert len(mixture.positions) == sources
    distances = cdist(mixture.positions, truth)
    assert distances.min(axis=0).max() < 0.005
    names = np.r_[0, 1 + distances.argmin(axis=1)]
    assigned = names[mixture.responsibilities.argmax(axis=0)]
    assert np.mean(assigned == labels) > 0.85
    assert np.mean(assigned[labels == 0] == 0) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_without_outliers_no_source_is_found_twice(seed):
    assert len(world(seed, 2, 0.002, outliers=0.0)[0].positions) == 2


@pytest.mark.parametrize("seed", range(5))
def test_outliers_alone_make_no_source(seed):
    assert not len(world(seed, 0, 1.5, outliers=1.0)[0].positions)


def test_an_array_that_hears_little_leans_to_the_source_of_its_neighbours():
    random = np.random.default_rng(0)
    sides = np.repeat([0, 1], 8)
    relations = Relations(random.normal(10 * sides[:, None], 0.5, (16, 3)), classes=2)
    counts = 30.0 * np.eye(2)[:, sides]
    counts[:, [0, -1]] = 1
    for _ in range(20):
        relations.update(counts)
    shares = relations.weights / relations.weights.sum(axis=0)
    assert min(shares[0, 0], shares[1, -1]) > 0.7
