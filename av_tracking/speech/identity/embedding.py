"""Speaker embeddings by CAM++, on ONNX Runtime."""

from pathlib import Path

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.runtime.checkpoints import read_checkpoint
from av_tracking.runtime.onnx import onnx_session
from av_tracking.speech.identity.filterbank import STEP, log_mel_energies, power_spectra
from av_tracking.speech.identity.network import DIMENSIONS, network_inputs, onnx_model


class CamPlusPlus:
    """The network whose weights torch saved in ``path``.

    They are converted at every start, which takes 0.3 s, so no second file can fall out of date.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._session = onnx_session(onnx_model(read_checkpoint(path)))
            trial = self.embed(power_spectra(np.zeros(10 * STEP)))
        except InputError:
            raise
        except KeyError as error:
            raise _error(path, f"it has no {error.args[0]}") from None
        except Exception as error:  # ONNX Runtime's errors have no base class of their own
            raise _error(path, str(error).partition("\n")[0]) from None
        if len(trial) != DIMENSIONS:
            raise _error(path, f"its embeddings have {len(trial)} numbers, not {DIMENSIONS}")
        if not np.isfinite(trial).all():
            raise _error(path, "its embeddings are not finite")

    def embed(self, powers: Array) -> Array:
        """``power_spectra`` of any level to a unit vector that says whose voice they are."""
        features = log_mel_energies(powers)
        (embedding,) = self._session.run(None, network_inputs(features - features.mean(axis=0)))
        return np.ravel(embedding / np.linalg.norm(embedding))


def _error(path: Path, reason: str) -> InputError:
    return InputError(
        f"voice_identifier.model: {str(path)!r} holds no CAM++ weights ({reason}); "
        "leave the setting empty and run: av-tracking models voice"
    )
