import numpy as np

from av_tracking.messages.lag import LATENCY, SteadyLag
from av_tracking.messages.stamps import PlayQueue, SampleClock

BLOCK = 0.032


def starts(stamps, **options):
    clock = SampleClock()
    return np.array([clock.time(stamp, BLOCK, **options) for stamp in stamps], dtype=float)


def jitter(count):
    return np.random.default_rng(0).exponential(0.01, count)


def test_jittery_stamps_give_seamless_audio():
    truth = np.arange(2000) * BLOCK
    found = starts(truth + jitter(2000), ordered=True)
    assert np.abs(np.diff(found) - BLOCK).max() < 0.001
    assert np.abs(found - truth)[100:].max() < 0.005


def test_a_sound_cards_drift_is_followed():
    truth = np.arange(20_000) * BLOCK * (1 + 2e-4)
    found = starts(truth + jitter(20_000), ordered=True)
    assert np.abs(np.diff(found) - BLOCK).max() < 0.001
    assert abs(found[-1] - truth[-1]) < 0.003


def test_exact_stamps_show_a_lost_block_at_once():
    truth = np.delete(np.arange(100) * BLOCK, [10, 60, 61])
    np.testing.assert_allclose(starts(truth), truth, atol=1e-9)


def test_jittery_stamps_show_a_lost_block_within_about_a_second():
    truth = np.delete(np.arange(200) * BLOCK, 100)
    assert np.abs(starts(truth + jitter(199), ordered=True) - truth)[140:].max() < 0.003


def test_an_overtaken_block_is_dropped_but_a_jump_back_starts_over():
    found = starts([10, 10 + 2 * BLOCK, 10 + BLOCK, 10 + 3 * BLOCK, 3])
    np.testing.assert_allclose(found, [10, 10 + 2 * BLOCK, np.nan, 10 + 3 * BLOCK, 3])


def test_a_loudspeaker_s_steady_stream_follows_its_card_s_drift():
    queue, truth = PlayQueue(), np.arange(20_000) * BLOCK * (1 - 1e-4)
    assert abs([queue.time(stamp, BLOCK) for stamp in truth][-1] - truth[-1]) < 0.001


def test_each_start_of_a_driver_gets_its_own_lag():
    lag = SteadyLag()
    for run, early in enumerate([0.6, 0.9, 0.3, 0.0, 0.7]):
        for taken, wait in zip(10 * run + np.arange(60) / 30, jitter(60), strict=True):
            lag.observe(taken - early, taken + LATENCY + wait)
        assert abs(lag.seconds - early) < 0.005
