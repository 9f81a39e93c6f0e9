"""From a sound card's blocks to frames, and back."""

import numpy as np
import pytest
from scipy.signal import ShortTimeFFT

from av_tracking.audio.frontend import RATE, Frontend
from av_tracking.audio.stft import InverseStft, Stft, root_hann
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.model.rig import MicrophoneArray

NOISE = np.random.default_rng(0).normal(size=(4096, 2)).astype(np.float32)


def frontend(health=None, channels=None):
    array = MicrophoneArray(name="front", microphones=np.eye(2, 3), channels=channels)
    return Frontend(array, health or Health())


def block(time, samples, rate=RATE):
    return AudioBlock("front", time, rate, samples)


def test_frames_agree_with_scipy_however_the_stream_is_cut():
    stft = Stft(512, 256, 2)
    ours = np.concatenate([stft.process(part) for part in np.split(NOISE, [0, 5, 700, 701, 3000])])
    theirs = ShortTimeFFT(root_hann(512), 256, RATE, phase_shift=None).stft(NOISE.T)
    assert ours.dtype == np.complex64
    assert np.allclose(ours, theirs.T[:16], atol=1e-3)


@pytest.mark.parametrize("hop", [128, 256])
def test_the_inverse_restores_the_signal(hop):
    inverse, frames = InverseStft(512, hop), Stft(512, hop, 2).process(NOISE)[..., 0]
    restored = np.concatenate([inverse.process(part) for part in np.split(frames, [1, 7])])
    assert np.allclose(restored[512 - hop :], NOISE[: hop - 512, 0], atol=1e-5)


@pytest.mark.parametrize("rate", [8_000, 44_100, 96_000])
def test_resampling_keeps_time_and_holds_little_back(rate):
    front, step = frontend(), rate // 100
    tone = np.sin(2 * np.pi * 440 * np.arange(rate) / rate)[:, None] * [1, 1]
    starts = range(0, rate, step)
    signals = [front.process(block(7 + at / rate, tone[at : at + step], rate)) for at in starts]
    assert max(7 + at / rate - each.time for at, each in zip(starts, signals, strict=True)) < 0.125
    signals.append(front.flush())
    times = np.concatenate([each.time + np.arange(len(each.samples)) / RATE for each in signals])
    samples = np.concatenate([each.samples[:, 0] for each in signals])
    assert len(samples) == RATE
    assert np.allclose(samples[200:-200], np.sin(2 * np.pi * 440 * times[200:-200]), atol=1e-3)


def test_gaps_are_filled_repeats_cut_and_long_breaks_start_afresh():
    front = frontend(health := Health())
    assert front.process(block(0.0, NOISE[:1600])).fresh
    filled = front.process(block(0.15, NOISE[:1600]))
    assert (filled.time, filled.fresh) == (0.1, False)
    assert np.array_equal(filled.samples, np.vstack([np.zeros((800, 2)), NOISE[:1600]]))
    assert np.array_equal(front.process(block(0.2, NOISE[:1600])).samples, NOISE[800:1600])
    resumed = front.process(block(9.0, NOISE[:1600]))
    assert (resumed.time, resumed.fresh) == (9.0, True)
    assert health.drops == {"audio gaps": 2, "repeated audio blocks": 1}


def test_rounding_in_large_stamps_does_not_add_up():
    front = frontend()
    for start in range(0, 300_000, 100):
        signal = front.process(block(1.7e9 + start / RATE, NOISE[:100]))
    assert signal.time - 1.7e9 == pytest.approx(start / RATE, abs=1e-6)


def test_a_rig_of_one_microphone_is_blamed_and_not_the_stream():
    lone = MicrophoneArray(name="front", microphones=np.zeros((1, 3)))
    with pytest.raises(InputError, match="the rig lists one microphone"):
        Frontend(lone, Health()).process(block(0, NOISE))


def test_channels_are_picked_in_the_rigs_order():
    signal = frontend(channels=(3, 0)).process(block(0, np.tile(np.arange(4.0), (10, 1))))
    assert signal.samples[0].tolist() == [3, 0]


@pytest.mark.parametrize(
    ("channels", "count", "rate", "cause"),
    [
        (None, 1, RATE, "mono"),
        (None, 6, RATE, r"has 6 channels but the rig lists 2 microphones; set channels"),
        ((1, 4), 4, RATE, "names channel 4"),
        (None, 2, 4_000, "4000 Hz"),
    ],
)
def test_unusable_audio_is_refused_with_the_cause(channels, count, rate, cause):
    with pytest.raises(InputError, match=cause):
        frontend(channels=channels).process(block(0, np.zeros((10, count)), rate))
