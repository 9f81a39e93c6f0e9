"""Who spoke when, and what they said, against the truth."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from av_tracking.evaluation.metrics.diarization import Spans, diarization_error
from av_tracking.evaluation.metrics.words import word_error_rate, words
from av_tracking.model.errors import InputError
from av_tracking.recordings.files.tables import read_rows
from av_tracking.recordings.results.utterances import from_cell
from av_tracking.recordings.text import open_text

_TEXTS = ("id", "text", "words")


class SpokenTurn(NamedTuple):
    start: float
    end: float
    talker: str
    text: str = ""


def find_turns(folder: Path, names: Sequence[str]) -> list[SpokenTurn] | None:
    """The turns in the first of the named files that the folder has."""
    paths = (folder / name for name in names)
    return next((read_turns(path) for path in paths if path.is_file()), None)


def read_turns(path: Path) -> list[SpokenTurn]:
    """The turns in an RTTM file or a table, in order of their starts."""
    turns = []
    for line, turn in _rttm(path) if path.suffix == ".rttm" else _table(path):
        if not (-math.inf < turn.start <= turn.end < math.inf and turn.talker):
            raise InputError(
                f"{path} line {line}: a turn needs an id, a start, and an end that is no earlier"
            )
        turns.append(turn)
    return sorted(turns)


def score_speech(
    truth: Sequence[SpokenTurn],
    found: Sequence[SpokenTurn],
    scored: tuple[float, float],
    collar: float,
) -> dict[str, float]:
    """Words are scored if both sides have some, and over all turns, since they have no times."""
    parts = diarization_error(_spans(truth), _spans(found), scored, collar)
    figures = {"der": sum(parts)} | {f"der_{name}": v for name, v in parts._asdict().items()}
    if any(turn.text for turn in truth) and any(turn.text for turn in found):
        said, heard = ([w for turn in side for w in words(turn.text)] for side in (truth, found))
        figures["wer"] = word_error_rate([said], [heard])
        figures["cpwer"] = word_error_rate(_words_by_talker(truth), _words_by_talker(found))
    return figures


def _spans(turns: Sequence[SpokenTurn]) -> Spans:
    spans = defaultdict(list)
    for turn in turns:
        if turn.end > turn.start:
            spans[turn.talker].append((turn.start, turn.end))
    return spans


def _words_by_talker(turns: Sequence[SpokenTurn]) -> list[list[str]]:
    said = defaultdict[str, list[str]](list)
    for turn in turns:
        said[turn.talker] += words(turn.text)
    return list(said.values())


def _table(path: Path) -> Iterator[tuple[int, SpokenTurn]]:
    for line, row in read_rows(path, ("start", "end", "id"), _TEXTS, text=_TEXTS):
        text = from_cell(row.get("text") or row.get("words", ""))
        yield line, SpokenTurn(row["start"], row["end"], row["id"], text)


def _rttm(path: Path) -> Iterator[tuple[int, SpokenTurn]]:
    recordings = set()
    with open_text(path, errors="replace") as file:
        for line, cells in enumerate(map(str.split, file), start=1):
            if cells[:1] != ["SPEAKER"]:
                continue
            try:
                start, length, talker = float(cells[3]), float(cells[4]), cells[7]
            except (IndexError, ValueError):
                raise InputError(
                    f"{path} line {line} is not RTTM; write "
                    "SPEAKER RECORDING 1 START LENGTH <NA> <NA> TALKER <NA> <NA>"
                ) from None
            recordings.add(cells[1])
            if len(recordings) > 1:
                raise InputError(f"{path} line {line} is of a second recording; keep only one")
            yield line, SpokenTurn(start, start + length, talker)
