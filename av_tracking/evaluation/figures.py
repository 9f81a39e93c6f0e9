"""A run's score, and what each figure in it is called."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from av_tracking.model.geometry import Array


class Figure(NamedTuple):
    """``{}`` in ``name`` stands for the unit of distance. ``better`` is 1 for more, -1 for less."""

    name: str
    better: int
    decimals: int = 3


GROUPS = {
    "Set distances": {
        "ospa": Figure("OSPA ({})", -1),
        "ospa_localization": Figure("OSPA, localization ({})", -1),
        "ospa_cardinality": Figure("OSPA, cardinality ({})", -1),
        "ospa2": Figure("OSPA(2) ({})", -1),
        "gospa": Figure("GOSPA ({})", -1),
        "gospa_localization": Figure("GOSPA, localization ({})", -1),
        "gospa_missed": Figure("GOSPA, missed ({})", -1),
        "gospa_false": Figure("GOSPA, false ({})", -1),
    },
    "Detection": {
        "mota": Figure("MOTA", 1),
        "motp": Figure("MOTP ({})", -1),
        "recall": Figure("Recall", 1),
        "precision": Figure("Precision", 1),
        "localization_error": Figure("Mean localization error ({})", -1),
        "association_error": Figure("Mean association error", -1),
    },
    "Identity": {
        "hota": Figure("HOTA", 1),
        "deta": Figure("DetA", 1),
        "assa": Figure("AssA", 1),
        "asspr": Figure("AssPr", 1),
        "assre": Figure("AssRe", 1),
        "switches": Figure("Identity switches", -1, 0),
        "swap_rate": Figure("Track swap rate (1/s)", -1),
        "fragmentation_rate": Figure("Track fragmentation rate (1/s)", -1),
    },
    "Who said what": {
        "der": Figure("Diarization error", -1),
        "der_missed": Figure("Diarization error, missed", -1),
        "der_false": Figure("Diarization error, false", -1),
        "der_confused": Figure("Diarization error, confused", -1),
        "wer": Figure("Word error rate", -1),
        "cpwer": Figure("Word error rate by talker (cpWER)", -1),
    },
    "Voices": {
        "sdr": Figure("SDR (dB)", 1, 1),
        "sdr_gain": Figure("SDR over the mixture's (dB)", 1, 1),
        "sir": Figure("SIR (dB)", 1, 1),
        "si_sdr": Figure("SI-SDR (dB)", 1, 1),
        "stoi": Figure("STOI", 1),
    },
    "P.835, predicted by the DNSMOS model": {
        "predicted_sig": Figure("Predicted SIG", 1, 2),
        "predicted_bak": Figure("Predicted BAK", 1, 2),
        "predicted_ovrl": Figure("Predicted OVRL", 1, 2),
    },
}


@dataclass
class Score:
    """``figures`` has the keys of ``GROUPS``; one that is undefined for this run is NaN.

    ``curves`` holds (times, values) for plots. By the truth's ids, ``followers`` has the id that
    matched each person longest, and ``voices`` the figures of that id's voice.
    """

    figures: dict[str, float] = field(default_factory=dict)
    curves: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    followers: dict[str, str] = field(default_factory=dict)
    voices: dict[str, dict[str, float]] = field(default_factory=dict)


def mean(values: ArrayLike) -> float:
    """The mean of those values that are defined, or NaN if none is."""
    values = np.asarray(values, dtype=float)
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else nan
