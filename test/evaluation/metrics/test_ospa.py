from datetime import datetime
from itertools import permutations, product

import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.types.state import State
from support.walkers import random_frames

from av_tracking.evaluation.metrics.frames import Frame
from av_tracking.evaluation.metrics.ospa import gospa, ospa, ospa2
from av_tracking.evaluation.paths import distances

CUTOFF = 1.2


def point_sets():
    """Every pair of sizes up to four, but for two empty sets, which Stone Soup cannot stamp."""
    rng = np.random.default_rng(1)
    for sizes in list(product(range(5), repeat=2))[1:] * 3:
        yield [rng.uniform(0, 2, (size, 3)) for size in sizes]


def states(points):
    return [State(point, timestamp=datetime(2020, 1, 1)) for point in points]


def test_ospa_agrees_with_stone_soup():
    metric = OSPAMetric(c=CUTOFF, p=1)
    for people, tracks in point_sets():
        expected = metric.compute_OSPA_distance(states(tracks), states(people)).value
        assert ospa(distances(people, tracks, "xyz"), CUTOFF).total == pytest.approx(expected)


def test_ospa_of_order_two_and_its_parts_agree_with_enumeration():
    """Stone Soup assigns before it raises to the order, so it is no reference above order 1."""
    for people, tracks in point_sets():
        few, many = sorted([people, tracks], key=len)
        best = min(
            sum(min(CUTOFF, np.linalg.norm(a - b)) ** 2 for a, b in zip(few, chosen, strict=True))
            for chosen in permutations(many, len(few))
        )
        parts = np.array([best, CUTOFF**2 * (len(many) - len(few))]) / len(many)
        found = ospa(distances(people, tracks, "xyz"), CUTOFF, 2)
        assert found == pytest.approx(np.sqrt([parts.sum(), *parts]))


@pytest.mark.parametrize("order", [1, 2])
def test_gospa_and_its_parts_agree_with_stone_soup(order):
    metric = GOSPAMetric(c=CUTOFF, p=order)
    for people, tracks in point_sets():
        expected = metric.compute_gospa_metric(states(tracks), states(people))[0].value
        total, *parts = gospa(distances(people, tracks, "xyz"), CUTOFF, order)
        assert total == pytest.approx(expected["distance"])
        expected_parts = [expected[name] for name in ("localisation", "missed", "false")]
        assert np.power(parts, order) == pytest.approx(expected_parts)


def test_two_empty_sets_are_no_distance_apart():
    assert ospa(np.empty((0, 0)), CUTOFF) == (0, 0, 0)
    assert gospa(np.empty((0, 0)), CUTOFF) == (0, 0, 0, 0)


def path_distance(frames, person, track):
    gaps = []
    for people, tracks, apart in frames:
        if person in people or track in tracks:
            gaps.append(apart[people == person][:, tracks == track].min(initial=CUTOFF))
    return np.mean(gaps)


@pytest.mark.parametrize("window", [1, 7, 1000])
def test_ospa2_agrees_with_its_definition(window):
    frames = random_frames(2, count=30)
    for end, value in zip(range(1, 31), ospa2(frames, window, CUTOFF), strict=True):
        recent = frames[max(0, end - window) : end]
        people, tracks = ({id_ for frame in recent for id_ in frame[side]} for side in (0, 1))
        apart = [path_distance(recent, *pair) for pair in product(people, tracks)]
        expected = ospa(np.reshape(apart, (len(people), len(tracks))), CUTOFF).total
        assert value == pytest.approx(expected if people or tracks else np.nan, nan_ok=True)


def test_ospa2_sees_a_swap_that_ospa_does_not():
    pair = np.array([0, 1])
    right, swapped = (Frame(pair, tracks, 5 - 5 * np.eye(2)) for tracks in (pair, pair[::-1]))
    values = ospa2([right] * 4 + [swapped] * 4, window=4, cutoff=1)
    assert values == pytest.approx([0, 0, 0, 0, 0.25, 0.5, 0.25, 0])
    assert ospa(swapped.distances, 1).total == 0
