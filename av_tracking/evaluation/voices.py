"""Separated voices against clean ones, block by block, so that talkers may move."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pystoi
import soundfile
import soxr

from av_tracking.evaluation.figures import Score, mean
from av_tracking.evaluation.metrics import dnsmos
from av_tracking.evaluation.metrics.sdr import TAPS, Projector, si_sdr
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array

RATE = 16_000  # Hz, at which everything is compared
# Shares of the energy of a talker's loudest block:
SPEAKING = 0.05  # from this, the talker's block is scored
AUDIBLE = 0.001  # from this, the talker counts as interference to the others
LEAD = 32  # samples by which a voice may come before its reference, as after a linear-phase filter
_STOI_FAILED = 1e-5  # what pystoi answers when there is too little speech


class MonoFile:
    """The first channel of an audio file at ``RATE``, with silence before and after it."""

    def __init__(self, path: Path) -> None:
        self._path, self._name = path, bytes(path)
        try:
            info = soundfile.info(self._name)
        except soundfile.SoundFileError:
            raise InputError(f"{path} is not readable audio; give WAV or FLAC") from None
        self._rate = info.samplerate
        self.length = round(info.duration * RATE)

    def read(self, start: int, count: int) -> Array:
        first, last = (round(place * self._rate / RATE) for place in (start, start + count))
        try:
            samples = soundfile.read(self._name, start=first, stop=last, always_2d=True)[0][:, 0]
        except soundfile.SoundFileError as error:
            raise InputError(f"{self._path} is damaged ({error}); write it again") from None
        if not np.isfinite(samples).all():
            raise InputError(f"{self._path} holds NaN or infinite samples; write it again")
        if self._rate != RATE:
            samples = soxr.resample(np.ascontiguousarray(samples), self._rate, RATE)[:count]
        return np.pad(samples, (0, count - len(samples)))


Voices = Mapping[str, MonoFile]  # by the id of the true talker


class _Result(NamedTuple):
    """The figures of one run's voice for one talker, in the block whose middle is at ``time``."""

    run: str
    talker: str
    time: float
    figures: dict[str, float]


def score_voices(
    clean: Voices, runs: Mapping[str, Voices], block: float = 2.0, predict_quality: bool = False
) -> dict[str, Score]:
    """Each run's figures: means over the blocks in which a talker speaks, then over talkers.

    A talker for whom a run has no voice is scored as silence.
    """
    model = dnsmos.QualityModel() if predict_quality else None
    results = [*_energy_ratios(clean, runs, block), *_perception(clean, runs, model)]
    return {run: _summarize([result for result in results if result.run == run]) for run in runs}


def _energy_ratios(clean: Voices, runs: Mapping[str, Voices], seconds: float) -> Iterator[_Result]:
    """SDR, SIR and SI-SDR in whole blocks from the start."""
    length, size = _sizes(clean, seconds)
    for start, levels in _levels(clean, range(0, length - size + 1, size), size):
        audible = [talker for talker, level in levels.items() if level >= AUDIBLE]
        references = np.array([clean[talker].read(start, size + LEAD) for talker in audible])
        projector = Projector(references[:, LEAD:])
        for (target, talker), run in product(enumerate(audible), runs):
            if levels[talker] >= SPEAKING:
                voice = _read(runs[run], talker, start, size)
                sdr, sir = projector.ratios(voice, target)
                figures = {
                    "sdr": sdr,
                    "sir": sir,
                    "si_sdr": si_sdr(references[target, :size], voice),
                }
                yield _Result(run, talker, (start + size / 2) / RATE, figures)


def _perception(
    clean: Voices, runs: Mapping[str, Voices], model: dnsmos.QualityModel | None
) -> Iterator[_Result]:
    """STOI and predicted ratings, in longer blocks that overlap just enough to cover everything."""
    length, size = _sizes(clean, dnsmos.SECONDS)
    starts = np.linspace(0, length - size, math.ceil(length / size), dtype=int).tolist()
    for start, levels in _levels(clean, starts, size):
        for talker, run in product(clean, runs):
            if levels[talker] >= SPEAKING:
                voice = _read(runs[run], talker, start, size)
                figures = {"stoi": _stoi(clean[talker].read(start, size), voice)}
                figures |= model.predict(voice) if model else {}
                yield _Result(run, talker, (start + size / 2) / RATE, figures)


def _sizes(clean: Voices, seconds: float) -> tuple[int, int]:
    """The samples in the whole recording, and in one block of it."""
    length = max(TAPS, *(voice.length for voice in clean.values()))
    return length, min(length, round(seconds * RATE))


def _levels(
    clean: Voices, starts: Sequence[int], size: int
) -> Iterator[tuple[int, dict[str, float]]]:
    """The blocks in which somebody speaks, with each talker's share of their peak energy."""
    energies = np.array(
        [[np.sum(voice.read(start, size) ** 2) for voice in clean.values()] for start in starts]
    )
    loudest = energies.max(axis=0)
    for start, levels in zip(starts, energies / np.where(loudest > 0, loudest, 1), strict=True):
        if levels.max() >= SPEAKING:
            yield start, dict(zip(clean, levels, strict=True))


def _read(voices: Voices, talker: str, start: int, size: int) -> Array:
    return voices[talker].read(start, size) if talker in voices else np.zeros(size)


def _stoi(reference: Array, voice: Array) -> float:
    """Short-time objective intelligibility (Taal et al. 2011); NaN under about 0.4 s of speech."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Not enough STFT frames")
        value = float(pystoi.stoi(reference, voice, RATE))
    return math.nan if value == _STOI_FAILED else value


def _summarize(results: list[_Result]) -> Score:
    by_talker: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    by_time: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        for name, value in result.figures.items():
            by_talker[result.talker][name].append(value)
            by_time[name][result.time].append(value)
    score = Score()
    for talker, figures in by_talker.items():
        score.voices[talker] = {name: mean(values) for name, values in figures.items()}
    for name, blocks in by_time.items():
        score.figures[name] = mean([voice.get(name, math.nan) for voice in score.voices.values()])
        score.curves[name] = np.array(list(blocks)), np.array(list(map(mean, blocks.values())))
    return score
