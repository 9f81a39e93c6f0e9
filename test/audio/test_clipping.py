import numpy as np
import pytest
from scipy.signal import lfilter

from av_tracking.audio.clipping import ClippingMonitor
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

NOISE = lfilter([0.1], [1, -0.9], np.random.default_rng(0).normal(size=(48_000, 3)), axis=0)
HUM = np.sin(np.arange(48_000) / 50)[:, None] * np.ones(3)


@pytest.mark.parametrize(
    ("samples", "clipped"),
    [
        (0.5 * NOISE, False),
        (0.5 * HUM, False),
        (np.full((48_000, 3), 0.5), False),
        (np.clip(NOISE * [1, 1, 2.5], -1, 1), True),
        (0.2 * np.clip(2.5 * NOISE, -1, 1), True),
    ],
)
def test_flat_tops_are_named_at_any_level(samples, clipped):
    health = Health()
    monitor = ClippingMonitor(MicrophoneArray(name="array", microphones=np.eye(3)), health)
    for block in np.split(np.round(samples * 2**15) / 2**15, 100):
        monitor.update(block, 16_000)
    assert any("clipped" in warning for warning in health.warnings) == clipped
