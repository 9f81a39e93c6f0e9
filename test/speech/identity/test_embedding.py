import numpy as np
import pytest
from support.stages import RATE

from av_tracking.model.errors import InputError
from av_tracking.runtime.checkpoints import read_checkpoint
from av_tracking.runtime.weights import VOICE
from av_tracking.speech.identity import embedding
from av_tracking.speech.identity.embedding import CamPlusPlus
from av_tracking.speech.identity.filterbank import power_spectra

needs_weights = pytest.mark.skipif(not VOICE.present, reason="run: av-tracking models voice")

# Every 32nd number of the embeddings that torch 2.13 gave, by seconds of `buzz`.
BY_TORCH = {
    0.33: [-0.1053, 0.09676, 0.02389, 0.07151, -0.00218, 0.03662],
    1.0: [-0.09313, 0.02932, 0.0126, 0.02328, 0.00378, -0.01953],
    3.6: [-0.08472, 0.07745, 0.00946, -0.01444, 0.01736, -0.01792],
}


def buzz(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    pitch = 2 * np.pi * (140 * time + 3 * np.sin(5 * time))
    return sum(np.sin(k * pitch) * (1.1 + np.sin(k * time + 9 * time)) / k for k in range(1, 50))


@needs_weights
def test_embeddings_match_the_voice_prints_that_were_made_with_torch():
    network = CamPlusPlus(VOICE.paths[0])
    for seconds, expected in BY_TORCH.items():
        np.testing.assert_allclose(
            network.embed(power_spectra(buzz(seconds)))[::32], expected, atol=1e-4
        )


@pytest.mark.parametrize("content", [None, b"", b"not weights", b"PK but no archive"])
def test_a_file_that_is_no_checkpoint_is_named(tmp_path, content):
    path = tmp_path / "mine.pt"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"mine\.pt' holds no CAM\+\+ weights"):
        CamPlusPlus(path)


def without_a_layer(weights):
    return {name: each for name, each in weights.items() if name != "head.conv2.weight"}


def with_longer_embeddings(weights):
    last = {name: each for name, each in weights.items() if name.startswith("xvector.dense.")}
    return weights | {name: np.concatenate([x, x]) for name, x in last.items() if x.ndim}


def with_a_nan(weights):
    return weights | {"xvector.dense.nonlinear.batchnorm.running_mean": np.full(192, np.nan)}


@needs_weights
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (without_a_layer, "it has no head.conv2.weight"),
        (with_longer_embeddings, "384 numbers, not 192"),
        (with_a_nan, "not finite"),
    ],
)
def test_weights_of_another_network_are_refused_with_the_reason(monkeypatch, change, reason):
    monkeypatch.setattr(embedding, "read_checkpoint", lambda path: change(read_checkpoint(path)))
    with pytest.raises(InputError, match=reason):
        CamPlusPlus(VOICE.paths[0])
