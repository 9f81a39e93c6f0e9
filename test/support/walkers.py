"""Seeded people, a flawed tracker's view of them, and files that hold either."""

import csv

import numpy as np

from av_tracking.evaluation.metrics.frames import Frame
from av_tracking.evaluation.paths import distances


def random_frames(seed, count=80, people=4):
    """Walkers who come and go, with noise, misses, swaps, new labels and false tracks."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 2, (people, 3))
    labels, frames = np.arange(people), []
    for step in range(count):
        places += rng.normal(0, 0.08, places.shape)
        if rng.random() < 0.05:
            labels = rng.permutation(labels)
        if rng.random() < 0.05:
            labels[rng.integers(people)] = labels.max() + 1
        present = np.flatnonzero(rng.random(people) < 0.85 * (step % 20 > 2))
        seen = np.flatnonzero(rng.random(people) < 0.8 * (step % 13 > 2))
        false = 100 + np.flatnonzero(rng.random(2) < 0.2 * (step % 13 > 2))
        found = places[seen] + rng.normal(0, 0.17, (len(seen), 3))
        found = np.vstack([found, rng.uniform(0, 2, (len(false), 3))])
        tracks = np.concatenate([labels[seen], false])
        frames.append(Frame(present, tracks, distances(places[present], found, "xyz")))
    return frames


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def syllables(seed, seconds, rate=16_000):
    """Noise that swells four times a second, which is enough like speech for STOI."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate)) / rate
    swell = np.sin(2 * np.pi * (2 * times + rng.random())) ** 2
    return 0.05 * swell * rng.normal(size=len(times))
