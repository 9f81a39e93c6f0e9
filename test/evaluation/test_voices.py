import numpy as np
import pystoi
import pytest
import soundfile
import soxr
from fast_bss_eval import numpy as bss_eval
from scipy.signal import lfilter
from support.walkers import syllables

from av_tracking.evaluation.metrics.dnsmos import QualityModel
from av_tracking.evaluation.metrics.sdr import FLOOR, Projector, si_sdr
from av_tracking.evaluation.voices import RATE, MonoFile, score_voices
from av_tracking.runtime.weights import QUALITY


@pytest.fixture
def record(tmp_path):
    def write(samples, rate=RATE):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.wav"
        soundfile.write(path, samples, rate, "FLOAT")
        return MonoFile(path)

    return write


@pytest.mark.parametrize("count", [2, 3])
def test_ratios_agree_with_fast_bss_eval(count):
    rng = np.random.default_rng(count)
    references = lfilter([1], [1, -0.8], rng.normal(size=(count, 8000)))
    mixed = (np.eye(count) + rng.normal(0, 0.2, (count, count))) @ references
    estimates = lfilter([1, 0.3, 0, -0.2], [1], mixed) + rng.normal(0, 0.3, mixed.shape)
    sdr, sir, _, order = bss_eval.bss_eval_sources(references, estimates)
    assert order.tolist() == list(range(count))
    projector = Projector(references)
    for target, estimate in enumerate(estimates):
        expected = sdr[target], sir[target]
        assert projector.ratios(estimate, target) == pytest.approx(expected, abs=1e-4)
    scale_invariant = list(map(si_sdr, references, estimates))
    assert scale_invariant == pytest.approx(bss_eval.si_sdr(references, estimates))


def test_silence_scores_the_floor_and_a_lone_talker_has_no_sir():
    voice, silence = syllables(0, 1), np.zeros(RATE)
    sdr, sir = Projector(voice[None]).ratios(silence, 0)
    assert sdr == si_sdr(voice, silence) == FLOOR
    assert np.isnan(sir)


def test_blocks_forgive_a_talker_who_moves(record):
    voice = syllables(0, 6)
    delays = (0, 40, 90)
    moved = np.concatenate(
        [np.roll(part, n) for part, n in zip(np.split(voice, 3), delays, strict=True)]
    )
    clean, runs = {"1": record(voice)}, {"run": {"1": record(moved)}}
    assert score_voices(clean, runs, block=2)["run"].figures["sdr"] > 20
    assert score_voices(clean, runs, block=6)["run"].figures["sdr"] < 0


def test_known_leakage_at_another_rate_with_a_pause_and_a_missing_voice(record):
    first, second = (lfilter(*np.ones((1, 4)), [4], syllables(seed, 6)) for seed in (1, 2))
    first[4 * RATE :] = 0
    leaky = first + second / np.sqrt(10)
    runs = {"run": {"a": record(soxr.resample(leaky, RATE, 48_000), 48_000)}}
    voices = score_voices({"a": record(first), "b": record(second)}, runs)["run"].voices
    assert [voices["a"][name] for name in ("sdr", "sir", "si_sdr")] == pytest.approx(
        [10] * 3, abs=0.4
    )
    assert voices["a"]["stoi"] == pytest.approx(pystoi.stoi(first, leaky, RATE), abs=0.01)
    assert voices["b"] == {"sdr": FLOOR, "sir": FLOOR, "si_sdr": FLOOR, "stoi": 0}


@pytest.mark.parametrize("samples", [0, 100, RATE])
def test_a_silent_truth_gives_no_figures(record, samples):
    silence = {"1": record(np.zeros(samples))}
    assert score_voices(silence, {"run": silence})["run"].figures == {}


@pytest.mark.skipif(not QUALITY.present, reason="run: av-tracking models quality")
def test_the_quality_model_dislikes_noise_and_silence():
    model = QualityModel()
    ratings = model.predict(np.random.default_rng(0).normal(0, 0.1, 3 * RATE))
    assert all(0.8 < rating < 1.6 for rating in ratings.values())
    assert model.predict(np.zeros(RATE)) == dict.fromkeys(ratings, 1)
