"""The mixture filters against brute force and against the Kalman filter."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.optimize import linear_sum_assignment
from scipy.stats import multivariate_normal, poisson
from support.scans import Source

from av_tracking.model.scans import FieldOfView
from av_tracking.tracking.filters.base import ALREADY_THERE, PLACE_RATE
from av_tracking.tracking.filters.components import NOBODY
from av_tracking.tracking.filters.glmb import GlmbFilter
from av_tracking.tracking.filters.hypotheses import associate, beyond_doubt, contested, marginals
from av_tracking.tracking.filters.mixture import Reduction
from av_tracking.tracking.filters.pmbm import PmbmFilter
from av_tracking.tracking.models.birth import PLACE_SPREAD
from av_tracking.tracking.models.measurement import HEIGHT_SPAN
from av_tracking.tracking.models.motion import AXIS_SHARES, MotionMode
from av_tracking.tracking.settings import TrackerSettings

EXACT = Reduction(gate=1e9, floor=1e-300, odds=1e-100, merge=0.0, recycling=0.0, patience=np.inf)
MODE = MotionMode(speed=0.6, relaxation=1.5)
STEP, LIFETIME, REACH = 0.25, 2.0, 4.0
BIRTH_RATE = 0.5
VIEW = FieldOfView(range=(0.0, REACH))
H = np.eye(3, 6)


def langevin(seconds):
    """Transition and process noise by Van Loan's method."""
    drift = np.kron([[0, 1], [0, -1 / MODE.relaxation]], np.eye(3))
    diffusion = np.diag([0, 0, 0, *(2 * (MODE.speed * AXIS_SHARES) ** 2 / MODE.relaxation)])
    both = expm(np.block([[-drift, diffusion], [np.zeros((6, 6)), drift.T]]) * seconds)
    return both[6:, 6:].T, both[6:, 6:].T @ both[:6, 6:]


def predicted(mean, covariance, seconds):
    matrix, noise = langevin(seconds)
    return matrix @ mean, matrix @ covariance @ matrix.T + noise


def corrected(mean, covariance, value, noise):
    spread = H @ covariance @ H.T + noise
    gain = covariance @ H.T @ np.linalg.inv(spread)
    likelihood = multivariate_normal.pdf(value, H @ mean, spread)
    return mean + gain @ (value - H @ mean), covariance - gain @ spread @ gain.T, likelihood


def enumerate_worlds(places, instants, birth_counts, newcomers):
    """The distribution of the head count, and the expected sum of states, over every history.

    A world is a multiset of people, and a person the tuple of all that has happened to them.
    ``newcomers`` gives the expected number of people, spread evenly, whom a scan finds first.
    """

    @cache
    def state(person):
        if len(person) == 1 and isinstance(person[0], tuple):  # born of a measurement
            instant, sensor, index = person[0]
            scan, speeds = instants[instant][sensor], np.diag((MODE.speed * AXIS_SHARES) ** 2)
            return (
                np.r_[scan.values[index], 0, 0, 0],
                block_diag(scan.covariances[index], speeds),
                1,
            )
        if len(person) == 1:
            return np.r_[places[person[0]], 0, 0, 0], PLACE_SPREAD**2 * np.eye(6), 1.0
        mean, covariance, _ = state(person[:-1])
        if person[-1] == ():
            return *predicted(mean, covariance, STEP), 1.0
        instant, sensor, index = person[-1]
        scan = instants[instant][sensor]
        return corrected(mean, covariance, scan.values[index], scan.covariances[index])

    def branch(worlds, outcomes):
        children = defaultdict(float)
        for world, weight in worlds.items():
            for child, factor in outcomes(world):
                children[tuple(sorted(child, key=repr))] += weight * factor
        return children

    def survive(world):
        survival = math.exp(-STEP / LIFETIME)
        for stays in product((True, False), repeat=len(world)):
            left = [(*person, ()) for person, stay in zip(world, stays, strict=True) if stay]
            yield left, survival ** len(left) * (1 - survival) ** (len(world) - len(left))

    def appear(place, rate):
        return lambda world: (([*world, *[(place,)] * n], p) for n, p in birth_counts(rate))

    def measure(instant, sensor):
        scan = instants[instant][sensor]
        clutter = scan.clutter_rate / (np.pi * REACH**2 * HEIGHT_SPAN)

        birth_odds = newcomers(instant, scan) / scan.clutter_rate if newcomers else 0.0

        def outcomes(world):
            """A measurement's cause is a person's index, -1 if it is false, or -2 if new."""
            for causes in product(range(-1 - (birth_odds > 0), len(world)), repeat=len(scan)):
                taken = {cause: index for index, cause in enumerate(causes) if cause >= 0}
                if len(taken) == sum(cause >= 0 for cause in causes):
                    born = [
                        ((instant, sensor, k),) for k, cause in enumerate(causes) if cause == -2
                    ]
                    child, factor = [*world, *born], birth_odds ** len(born)
                    for cause, index in taken.items():
                        child[cause] += ((instant, sensor, index),)
                        factor *= scan.detection_probability * state(child[cause])[2] / clutter
                    yield (
                        child,
                        factor * (1 - scan.detection_probability) ** (len(world) - len(taken)),
                    )

        return outcomes

    worlds = {(): 1.0}
    for instant, scans in enumerate(instants):
        worlds = branch(worlds, survive)
        for place in range(len(places)):
            worlds = branch(
                worlds, appear(place, PLACE_RATE * (STEP if instant else ALREADY_THERE))
            )
        for sensor in range(len(scans)):
            worlds = branch(worlds, measure(instant, sensor))
    weights = np.array(list(worlds.values())) / sum(worlds.values())
    states = [sum((state(person)[0] for person in world), np.zeros(6)) for world in worlds]
    return np.bincount([len(world) for world in worlds], weights), weights @ states


def posterior_of(filter):
    """The same two figures from a filter's tables."""
    components = filter.components
    tracked = components.labels != NOBODY

    def head_count(members):
        count = np.ones(1)
        for existence in components.existence[members & tracked]:
            count = np.convolve(count, [1 - existence, existence])
        return np.pad(count, (0, 12))[:12]

    count = np.convolve(
        poisson.pmf(np.arange(12), components.existence[~tracked].sum()),
        head_count(~contested(filter.clusters, len(components))),
    )
    for cluster in filter.clusters:
        count = np.convolve(count, cluster.weights @ [head_count(row) for row in cluster.table])
    return count, (filter.weights() * components.existence) @ components.centres


def bernoulli_births(rate):
    return [(0, 1 - rate), (1, rate)]


def poisson_births(rate):
    return [(count, math.exp(-rate) * rate**count / math.factorial(count)) for count in range(5)]


def found_at_once(instant, scan):
    """The GLMB filter's births exist only as they are measured."""
    return BIRTH_RATE * (STEP if instant else ALREADY_THERE)


def found_in_time(instant, scan):
    """The PMBM filter's may be missed, and then wait for the sensor's next scan."""
    missed = found_at_once(0, scan) * (1 - scan.detection_probability) * math.exp(-STEP / LIFETIME)
    return (found_at_once(instant, scan) + instant * missed) * scan.detection_probability


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "places", "birth_counts", "newcomers", "tolerance"),
    [
        (GlmbFilter, [(2.0, 0.0, 0.0), (2.0, 0.3, 0.0)], bernoulli_births, None, 1e-6),
        # Brute force stops at four births at once, which limits the agreement.
        (PmbmFilter, [(2.0, 0.15, 0.0)], poisson_births, None, 1e-4),
        (GlmbFilter, [], None, found_at_once, 1e-6),
        (PmbmFilter, [], None, found_in_time, 1e-6),
    ],
)
def test_posterior_equals_exhaustive_enumeration(
    kind, places, birth_counts, newcomers, tolerance, seed
):
    random = np.random.default_rng(seed)
    left, right = (
        Source(name, deviations=(0.15,) * 3, detection=detection, clutter=10.0, view=VIEW)
        for name, detection in (("left", 0.8), ("right", 0.6))
    )

    def scan(source, instant, count):
        return source.exact(instant * STEP, random.normal((2.0, 0.15, 0.0), 0.2, (count, 3)))

    instants = [[scan(left, 0, 2), scan(right, 0, 1)], [scan(left, 1, 2)]]
    settings = TrackerSettings(
        birth_rate=BIRTH_RATE if newcomers else 0,
        walking_speed=MODE.speed,
        birth_places=tuple(np.ravel(places)),
        lifetime=LIFETIME,
        max_hypotheses=10000,
        max_tracks=1000,
    )
    filter = kind(settings, modes=(MODE,), reduction=EXACT)
    for scans in instants:
        filter.step(scans[0].time, scans)

    true_count, true_sum = enumerate_worlds(places, instants, birth_counts, newcomers)
    count, state_sum = posterior_of(filter)
    assert np.sort(true_count)[-2] > 0.05, "the scene must be ambiguous"
    assert count[: len(true_count)] == pytest.approx(true_count, abs=tolerance)
    assert state_sum == pytest.approx(true_sum, abs=10 * tolerance)


@pytest.mark.parametrize("kind", [GlmbFilter, PmbmFilter])
def test_one_target_without_clutter_is_a_kalman_filter(kind):
    random, source = np.random.default_rng(0), Source(detection=1.0, clutter=0.0)
    times = np.cumsum(random.integers(30, 200, 40)) / 1000
    scans = [source.scan(time, [2 + 0.3 * time, 0.2 * time, 0], random) for time in times]
    filter = kind(TrackerSettings(walking_speed=MODE.speed), modes=(MODE,))
    filter.step(times[0], scans[:1])
    mean = np.r_[scans[0].values[0], 0, 0, 0]
    covariance = np.diag(np.r_[scans[0].covariances[0].diagonal(), (MODE.speed * AXIS_SHARES) ** 2])
    for scan, seconds in zip(scans[1:], np.diff(times), strict=True):
        filter.step(scan.time, [scan])
        prior = predicted(mean, covariance, seconds)
        mean, covariance, _ = corrected(*prior, scan.values[0], scan.covariances[0])
        means, covariances = filter.estimates().moments()
        assert means == pytest.approx(mean[None], abs=1e-5)
        assert covariances == pytest.approx(covariance[None], abs=1e-5)


@pytest.mark.parametrize("axes", [(0, 1), (0, 1, 2)])
def test_a_measurement_with_a_gap_updates_only_by_what_it_has(axes):
    """Beside a whole measurement of someone else, or with no heights in the scan at all."""
    source, people = Source(detection=1.0, clutter=0.0), np.array([[2.0, 0, 0], [2, 3, 0]])
    filter = GlmbFilter(TrackerSettings(walking_speed=MODE.speed), modes=(MODE,))
    filter.step(0.0, [source.exact(0.0, people)])
    priors = [predicted(*each, STEP) for each in zip(*filter.estimates().moments(), strict=True)]
    scan = source.exact(STEP, people + 0.05)
    measured = np.array([[True, True, False], np.isin(range(3), axes)])
    filter.step(STEP, [replace(scan, values=np.where(measured, scan.values, np.nan))])
    for row, (mean, covariance) in enumerate(zip(*filter.estimates().moments(), strict=True)):
        noise = scan.covariances[row] + np.diag(1e12 * ~measured[row])
        spread = H @ priors[row][1] @ H.T + noise
        gain = priors[row][1] @ H.T @ np.linalg.inv(spread)
        step = gain @ (scan.values[row] - H @ priors[row][0])
        assert mean == pytest.approx(priors[row][0] + step, abs=1e-5)
        assert covariance == pytest.approx(priors[row][1] - gain @ spread @ gain.T, abs=1e-5)


def test_an_assignment_is_beyond_doubt_only_if_the_search_keeps_no_other():
    random, decided = np.random.default_rng(0), 0
    for _ in range(200):
        tracks, measurements = (random.random((3, 3)) < 0.4).nonzero()
        pairs = tracks, measurements, random.normal(4, 8, len(tracks))
        if (chosen := beyond_doubt(3, pairs, 3, odds=0.02)) is not None:
            clusters, free = associate([], np.zeros(3), pairs, 3, breadth=1000)
            assert chosen == pytest.approx(marginals([c.likely(0.02) for c in clusters], free))
            decided += 1
    assert 20 < decided < 180


def ranked(gains, breadth):
    tracks, measurements = np.indices(gains.shape).reshape(2, -1)
    pairs = tracks, measurements, gains.ravel()
    (cluster,), _ = associate([], np.zeros(len(gains)), pairs, gains.shape[1], breadth)
    assert len(cluster) <= breadth
    return np.sort(cluster.log_weights)[::-1]


@pytest.mark.parametrize("seed", range(5))
def test_a_bounded_search_ranks_the_best_assignments(seed):
    gains = np.random.default_rng(seed).normal(0, 3, (5, 5))
    totals = [
        sum(gains[track, index] for index, track in enumerate(tracks) if track >= 0)
        for tracks in product(range(-1, 5), repeat=5)
        if len(set(tracks) - {-1}) == 5 - tracks.count(-1)
    ]
    assert ranked(gains, 120)[:30] == pytest.approx(sorted(totals, reverse=True)[:30])


def test_the_best_assignment_of_a_crowd_is_the_hungarian_one():
    random = np.random.default_rng(0)
    people = random.uniform(0, 3, (20, 2))
    offsets = people[:, None] - random.normal(people, 0.1)
    gains = 6 - (offsets**2).sum(axis=2) / (2 * 0.1**2)
    worth = np.maximum(gains, 0)
    best = worth[linear_sum_assignment(worth, maximize=True)].sum()
    assert ranked(gains, 120)[0] == pytest.approx(best)
