import numpy as np
import pytest

from av_tracking.evaluation.options import Options
from av_tracking.evaluation.paths import Paths, distances
from av_tracking.evaluation.tracks import score_tracks

TIMES = np.arange(100) / 10
HERE, THERE, ELSEWHERE = (1, 0, 0), (0, 3, 0), (-4, 0, 0)


def still(*stays):
    """Paths from (id, times, place[, scored])."""
    rows = [(t, id_, place, all(scored)) for id_, times, place, *scored in stays for t in times]
    return Paths(*zip(*rows, strict=True))


def test_a_track_that_is_lost_and_renamed():
    truth = still(("ann", TIMES, HERE))
    score = score_tracks(truth, still((7, TIMES[:30], HERE), (8, TIMES[40:], (1.1, 0, 0))))
    expected = {
        "recall": 0.9,
        "precision": 1,
        "mota": 0.89,
        "motp": 0.1 * 60 / 90,
        "ospa": (10 * 1 + 60 * 0.1) / 100,
        "gospa_missed": 0.05,
        "switches": 1,
        "swap_rate": 0.1,
        "fragmentation_rate": 0.2,
        "assa": (30 * 0.3 + 60 * 0.6) / 90,
        "asspr": 1,
    }
    assert {name: score.figures[name] for name in expected} == pytest.approx(expected)
    assert score.followers == {"ann": "8"}


def test_an_unscored_person_is_not_missed_and_excuses_one_track():
    truth = still((1, TIMES, HERE), (2, TIMES, THERE, False))
    tracks = [(1, TIMES, ELSEWHERE), (2, TIMES, HERE), (3, TIMES, THERE)]
    assert score_tracks(truth, still(tracks[1])).figures["mota"] == 1
    assert score_tracks(truth, still(*tracks[:2])).figures["mota"] == 1
    figures = score_tracks(truth, still(*tracks)).figures
    assert (figures["recall"], figures["precision"]) == (1, 0.5)


@pytest.mark.parametrize("interval", [0.01, 0.128, 0.5])
def test_a_tracker_may_report_at_any_rate(interval):
    found = still((1, np.arange(0, 10.3, interval), HERE))
    assert score_tracks(still((1, TIMES, HERE)), found).figures["mota"] == 1


def test_a_sparse_truth_is_scored_only_where_it_has_rows():
    score = score_tracks(still((1, range(10), HERE)), still((1, TIMES, HERE)))
    assert score.curves["ospa"][0] == pytest.approx(range(10))
    assert score.figures["mota"] == 1


def test_the_nearest_row_is_the_one_compared():
    times = np.random.default_rng(0).permutation(1000) / 100
    walk = np.outer(times, [1, 0, 0])
    truth = Paths(TIMES, [1] * 100, np.outer(TIMES, [1, 0, 0]))
    assert score_tracks(truth, Paths(times, [1] * 1000, walk)).figures["motp"] == 0


def test_no_tracks_and_no_people():
    nobody, somebody = Paths([], [], []), still((1, TIMES, HERE))
    missed = score_tracks(somebody, nobody).figures
    assert (missed["mota"], missed["ospa"], missed["ospa2"], missed["hota"]) == (0, 1, 1, 0)
    invented = score_tracks(nobody, somebody, Options(start=0, end=10)).figures
    assert (invented["precision"], invented["gospa_false"]) == (0, 0.5)
    assert np.isnan(score_tracks(nobody, nobody, Options(start=0, end=1)).figures["ospa"])


@pytest.mark.parametrize(
    ("space", "first", "second", "expected"),
    [
        ("xyz", (0, 0, 0), (3, 4, 12), 13),
        ("xy", (0, 0, 0), (3, 4, 12), 5),
        ("azimuth", (-1, 1, 0), (-5, -5, 9), 90),
        ("direction", (2, 0, 0), (1, 0, 1), 45),
    ],
)
def test_distances(space, first, second, expected):
    assert distances(np.array([first]), np.array([second]), space) == pytest.approx(expected)
