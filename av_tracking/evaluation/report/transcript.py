"""The report's transcript."""

import csv
from collections.abc import Collection, Mapping
from pathlib import Path

from av_tracking.evaluation.report.charts import clock
from av_tracking.evaluation.report.markup import Markup, join, note, row, section, table, tag
from av_tracking.evaluation.report.trails import OTHERS, Who
from av_tracking.recordings.results.journal import Row
from av_tracking.recordings.results.utterances import UTTERANCES, from_cell

MAX_LINES = 3000  # on the page, which is about four hours of talk


def transcript(folder: Path, coloured: Mapping[int, Who], audible: Collection[int]) -> Markup:
    """Nothing, unless words were recognized. The ``audible`` people have a player on the page."""
    if not (path := folder / UTTERANCES).is_file():
        return join()
    with path.open(newline="", encoding="utf-8") as file:
        utterances = [each for each in csv.DictReader(file) if each["text"]]
    if not utterances:
        return join()
    lines = (_line(each, coloured, audible) for each in utterances[:MAX_LINES])
    rest = len(utterances) - MAX_LINES
    return section(
        "Transcript",
        note("As a recognizer heard it.", " Click a line to listen to it." if audible else ""),
        table(("Time", "Person", "Words"), lines, "transcript"),
        note(f"{rest} more lines are in {UTTERANCES}.") if rest > 0 else "",
    )


def _line(utterance: Row, coloured: Mapping[int, Who], audible: Collection[int]) -> Markup:
    id_, start = int(utterance["id"]), clock(float(utterance["start"]))
    who = coloured.get(id_) or Who(OTHERS.key, f"Person {id_}", OTHERS.colour)
    words = tag("bdi", from_cell(utterance["text"]))
    if id_ not in audible:
        return row(start, who.badge(), words)
    span = {"data_start": utterance["start"], "data_end": utterance["end"]}
    return row(tag("button", start, title="Listen"), who.badge(), words, data_voice=id_, **span)
