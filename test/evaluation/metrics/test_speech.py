import math
from itertools import permutations

import numpy as np
import pytest

from av_tracking.evaluation.metrics.diarization import diarization_error
from av_tracking.evaluation.metrics.words import word_error_rate, word_errors, words


def conversation(random, talkers):
    return {
        f"talker {n}": np.sort(random.uniform(0, 60, 2 * random.integers(1, 6))).reshape(-1, 2)
        for n in range(talkers)
    }


@pytest.mark.parametrize("collar", [0, 0.25])
def test_the_diarization_error_agrees_with_pyannote(collar):
    core = pytest.importorskip("pyannote.core")
    metrics = pytest.importorskip("pyannote.metrics.diarization")

    def annotation(talkers):
        turns = core.Annotation()
        for talker, spans in talkers.items():
            for span in spans:
                turns[core.Segment(*span), talker] = talker
        return turns

    theirs = metrics.DiarizationErrorRate(collar=2 * collar)  # theirs is both sides together
    random = np.random.default_rng(0)
    for _ in range(30):
        truth, found = (conversation(random, random.integers(least, 5)) for least in (2, 0))
        scored = core.Timeline([core.Segment(5, 55)])
        parts = theirs(annotation(truth), annotation(found), uem=scored, detailed=True)
        names = "missed detection", "false alarm", "confusion"
        expected = [parts[name] / parts["total"] for name in names]
        assert diarization_error(truth, found, (5, 55), collar) == pytest.approx(expected, abs=1e-6)


def test_without_true_speech_the_rates_are_undefined():
    assert np.isnan(diarization_error({}, {"a": [(1, 2)]}, (0, 9), 0)).all()
    assert math.isnan(word_error_rate([[]], [["hello"]]))


def test_word_errors_agree_with_jiwer_under_the_best_of_all_pairings():
    jiwer = pytest.importorskip("jiwer")

    def edits(said, heard):
        counts = jiwer.process_words(" ".join(said), " ".join(heard))
        return counts.substitutions + counts.deletions + counts.insertions

    random = np.random.default_rng(0)

    def talkers(least):
        lengths = random.integers(least, 25, random.integers(least, 5))
        return [random.choice(list("abcde"), length).tolist() for length in lengths]

    for _ in range(40):
        said, heard = talkers(1), talkers(0)
        assert [word_errors(said[0], each) for each in heard] == [edits(said[0], h) for h in heard]
        ones, others = ([*side, *[[]] * (4 - len(side))] for side in (said, heard))
        fewest = min(sum(map(edits, ones, order)) for order in permutations(others))
        assert word_error_rate(said, heard) == pytest.approx(fewest / sum(map(len, said)))


def test_words_are_compared_without_case_or_punctuation():
    assert words("'Well-known,' ISN\u2019T it? 4 Öre") == [
        "well",
        "known",
        "isn't",
        "it",
        "4",
        "öre",
    ]
    assert words("你好。नमस्ते") == ["你", "好", "नमस्ते"]
