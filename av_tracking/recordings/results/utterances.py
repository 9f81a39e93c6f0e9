"""Who said what and when, as utterances.csv and speech.rttm."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from av_tracking.model.tracks import Utterance
from av_tracking.model.transcripts import Transcript
from av_tracking.recordings.results.journal import Journal, Row
from av_tracking.recordings.results.people import Census

UTTERANCES, TRANSCRIPTS, RTTM = "utterances.csv", "transcripts.csv", "speech.rttm"
_COLUMNS = ("start", "end", "id", "text", "track", "x", "y", "z", "confidence", "language")
_UNNAMED = "recording"
_LONGEST_TEXT = 30_000  # characters, which still fit a spreadsheet's cell

# A spreadsheet runs a cell that begins with one of these signs. In many countries it also begins
# a cell at each semicolon, whatever the quotation marks.
_CELL, _SIGN = r"""((?:^|;)[ "]*)""", r"(?='*[=+\-@\uff1d\uff0b\uff0d\uff20])"
_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffd]+")


def to_cell(text: str) -> str:
    """One line, with an apostrophe before whatever a spreadsheet would take for a formula."""
    return re.sub(_CELL + _SIGN, r"\1'", _UNPRINTABLE.sub(" ", text[:_LONGEST_TEXT]).strip())


def from_cell(cell: str) -> str:
    return re.sub(f"{_CELL}'{_SIGN}", r"\1", cell)


class UtteranceLog:
    """Keeps utterances in a journal, by track. Their words come later, so have their own table."""

    def __init__(self, journal: Journal, start: float) -> None:
        self._journal, self._start = journal, start

    def add(self, utterance: Utterance) -> None:
        start, end = utterance.speech_start - self._start, utterance.speech_end - self._start
        if end <= 0:
            return
        cells = [f"{max(start, 0):.3f}", f"{end:.3f}", str(utterance.label), ""]
        cells += [str(utterance.label), *(f"{value:.3f}" for value in utterance.position), "", ""]
        row = dict(zip(_COLUMNS, cells, strict=True))
        if isinstance(utterance, Transcript):
            row["text"], row["language"] = to_cell(utterance.text), to_cell(utterance.language)
            row["confidence"] = f"{utterance.confidence:.2f}"
            self._journal.append(TRANSCRIPTS, _COLUMNS, [list(row.values())])
        else:
            self._journal.append(UTTERANCES, _COLUMNS, [cells])
            self._journal.append_text(RTTM, _rttm_line(row, _UNNAMED))

    def numbered(self, census: Census) -> list[Row]:
        """Every utterance in order of its start, with its person's id and any words."""
        tables = (row for table in (UTTERANCES, TRANSCRIPTS) for row in self._journal.rows(table))
        rows = {(float(row["start"]), int(row["track"])): row for row in tables}
        return [
            row | {"id": str(census.talker(label, start, float(row["end"])))}
            for (start, label), row in sorted(rows.items())
        ]


def write_utterances(folder: Path, rows: Sequence[Row], inputs: Sequence[str]) -> None:
    """The RTTM file names the recording after the first of its ``inputs``."""
    with (folder / UTTERANCES).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    stem = Path(inputs[0].rpartition("=")[2]).stem if inputs else ""
    name = _UNPRINTABLE.sub("_", stem) or _UNNAMED
    (folder / RTTM).write_text("".join(_rttm_line(row, name) for row in rows), "utf-8")


def _rttm_line(row: Row, recording: str) -> str:
    span = f"{row['start']} {float(row['end']) - float(row['start']):.3f}"
    return f"SPEAKER {recording} 1 {span} <NA> <NA> speaker_{row['id']} <NA> <NA>\n"
