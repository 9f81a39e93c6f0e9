"""The words of an utterance."""

from dataclasses import dataclass, fields

import numpy as np

from av_tracking.model.tracks import Utterance


@dataclass(frozen=True, eq=False)
class Transcript(Utterance):
    """An utterance without its samples, and with its ``text``, which is empty if it has no words.

    ``confidence`` is from 0 to 1, and ``language`` a code such as ``en``.
    """

    confidence: float = 0.0
    language: str = ""

    @classmethod
    def of(
        cls, utterance: Utterance, text: str, confidence: float = 0.0, language: str = ""
    ) -> "Transcript":
        same = {each.name: getattr(utterance, each.name) for each in fields(Utterance)}
        same |= {"samples": np.empty(0, np.float32), "text": text}
        return cls(**same, confidence=confidence, language=language)
