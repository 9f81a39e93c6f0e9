"""ITU-T P.835 ratings as the DNSMOS model predicts them. No listener gave them."""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.runtime.onnx import onnx_session
from av_tracking.runtime.weights import QUALITY

SECONDS = 9.01  # that the model hears at once
_SAMPLES = 144_160  # at 16 kHz
_WORST = 1.0

# The polynomials, published with the model, that map each of its outputs to the rating scale.
_CALIBRATION = {
    "predicted_sig": (-0.08397278, 1.22083953, 0.0052439),
    "predicted_bak": (-0.13166888, 1.60915514, -0.39604546),
    "predicted_ovrl": (-0.06766283, 1.11546468, 0.04602535),
}


class QualityModel:
    def __init__(self) -> None:
        self._session = onnx_session(QUALITY.require()[0].read_bytes())

    def predict(self, samples: Array) -> dict[str, float]:
        """Ratings from 1 to 5 of up to ``SECONDS`` at 16 kHz; a shorter piece is repeated.

        Digital silence, which the model would rate as middling, gets the worst rating.
        """
        if not samples.any():
            return dict.fromkeys(_CALIBRATION, _WORST)
        heard = np.resize(samples, (1, _SAMPLES)).astype(np.float32)
        outputs = self._session.run(None, {"input_1": heard})[0][0]
        return {
            name: float(np.polyval(polynomial, output))
            for (name, polynomial), output in zip(_CALIBRATION.items(), outputs, strict=True)
        }
