from pathlib import Path

import motmetrics
import numpy as np
import pytest
from support.walkers import random_frames
from trackeval.metrics import HOTA

from av_tracking.evaluation.metrics.clear import clear_mot
from av_tracking.evaluation.metrics.frames import Frame
from av_tracking.evaluation.metrics.hota import hota
from av_tracking.evaluation.metrics.localization import association_error, localization_error

GATE = 0.5
NOBODY = np.empty(0, dtype=int)


def tud_frames(name):
    """The distance is one less the overlap of the boxes, as in the MOT challenge."""
    folder = Path(motmetrics.__file__).parent / "data" / name
    truth, found = (np.loadtxt(folder / file, delimiter=",") for file in ("gt.txt", "test.txt"))
    frames = []
    for number in np.union1d(truth[:, 0], found[:, 0]):
        people, tracks = truth[truth[:, 0] == number], found[found[:, 0] == number]
        apart = 1 - motmetrics.distances.boxiou(people[:, None, 2:6], tracks[None, :, 2:6])
        frames.append(Frame(people[:, 1].astype(int), tracks[:, 1].astype(int), apart))
    return frames


SEQUENCES = {
    "TUD-Campus": lambda: tud_frames("TUD-Campus"),
    "TUD-Stadtmitte": lambda: tud_frames("TUD-Stadtmitte"),
    **{f"seed {seed}": lambda seed=seed: random_frames(seed) for seed in range(4)},
    "no tracks": lambda: [Frame(np.arange(2), NOBODY, np.empty((2, 0)))] * 3,
    "no people": lambda: [Frame(NOBODY, np.arange(2), np.empty((0, 2)))] * 3,
    "nothing": lambda: [Frame(NOBODY, NOBODY, np.empty((0, 0)))] * 3,
}


@pytest.fixture(params=SEQUENCES)
def frames(request):
    return SEQUENCES[request.param]()


def test_clear_mot_agrees_with_motmetrics(frames):
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for people, tracks, apart in frames:
        accumulator.update(people, tracks, np.where(apart <= GATE, apart, np.nan))
    names = {
        "num_misses": "misses",
        "num_false_positives": "false_alarms",
        "num_switches": "switches",
    } | {name: name for name in ("mota", "motp", "recall", "precision")}
    expected = motmetrics.metrics.create().compute(accumulator, metrics=list(names)).iloc[0]
    expected = expected.replace(-np.inf, np.nan)  # its MOTA of tracks without people
    result = clear_mot(frames, GATE)
    for theirs, ours in names.items():
        assert getattr(result, ours) == pytest.approx(expected[theirs], nan_ok=True), ours


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:trackeval")  # for unused ids
def test_hota_agrees_with_trackeval(frames):
    people, tracks, apart = zip(*frames, strict=True)
    data = {"similarity_scores": [np.maximum(0, 1 - d / (2 * GATE)) for d in apart]}
    for side, ids in (("gt", people), ("tracker", tracks)):
        every = np.concatenate(ids)
        data[f"{side}_ids"] = ids
        data |= {f"num_{side}_dets": len(every), f"num_{side}_ids": every.max(initial=0) + 1}
    expected = HOTA().eval_sequence(data)
    names = ("HOTA", "DetA", "AssA", "AssPr", "AssRe")
    for name, values in zip(names, hota(frames, GATE), strict=True):
        assert values == pytest.approx(expected[name]), name


def test_localization_error_takes_each_sources_nearest_estimate():
    assert localization_error(np.array([[1.0, 7.0, 9.0], [3.0, 4.0, 9.0]])) == 2
    assert np.isnan(localization_error(np.empty((2, 0))))


def test_association_error_counts_wrong_pairs_between_arrays():
    arrays, sources = np.arange(4)[:, None], np.tile([0, 1], (4, 1))
    assert association_error(arrays, sources, np.where(sources, "a", "b")) == 0
    one_swapped = np.array([[1, 0], [0, 1], [0, 1], [0, 1]])
    assert association_error(arrays, sources, one_swapped) == 0.5  # 3 of the 6 pairs of arrays
    assert association_error(arrays, sources, 0) == 0.5
    assert association_error(arrays, sources, np.arange(8).reshape(4, 2)) == 1
    assert np.isnan(association_error([], [], []))
