"""An evaluation as a text table, as JSON, and as a section of the report."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import asdict
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_tracking.evaluation.figures import GROUPS, mean
from av_tracking.evaluation.paths import SPACES
from av_tracking.evaluation.report.charts import COLOURS, TimeChart, legend, line, ticks
from av_tracking.evaluation.report.markup import (
    Markup,
    document,
    join,
    note,
    row,
    section,
    table,
    tag,
)
from av_tracking.evaluation.report.trails import Who
from av_tracking.evaluation.runs import MIXTURE, Evaluation
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.recordings.results.staging import staged_folder

FORMAT = 1  # of evaluation.json
_PLOTTED = ("tracks", "ospa", "ospa2", "gospa", "sdr", "sir", "si_sdr", "stoi", "predicted_ovrl")
_MAX_POINTS = 900  # of one curve; longer ones are averaged down
_HEIGHT = 110
_NARROW = 3  # the most runs with which two tables still fit side by side
_SCORES = re.compile("(?<=<!--scores-->).*(?=<!--/scores-->)", re.DOTALL)  # in page/report.html


class _Line(NamedTuple):
    """One figure, with a cell for each run. ``best`` is the best cell, or empty if all agree."""

    name: str
    cells: list[str]
    best: str


def as_text(evaluation: Evaluation) -> str:
    rows = [["", *evaluation.scores]]
    for group, lines in _groups(evaluation):
        rows += [[group], *([f"  {name}", *cells] for name, cells, _ in lines)]
    first, *widths = (max(map(len, column)) for column in zip_longest(*rows, fillvalue=""))
    text = ("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)
    return "\n".join([_conditions(evaluation), "", *map(str.rstrip, text)])


def write_files(evaluation: Evaluation, folder: Path) -> list[Path]:
    """Write ``evaluation.json``, and put the scores in ``report.html`` in place of earlier ones."""
    results, report = folder / "evaluation.json", folder / "report.html"
    title = "av_tracking scores"
    page = report.read_text("utf-8", "replace") if report.exists() else document(title)
    scores = _section(evaluation)
    page, found = _SCORES.subn(lambda _: scores, page)
    if not found:
        raise InputError(f"{report} is not a report of ours; choose another folder with --out")
    with staged_folder(folder) as staged:
        (staged / results.name).write_text(_as_json(evaluation))
        (staged / report.name).write_text(page, "utf-8", errors="replace")
    return [results, report]


def _as_json(evaluation: Evaluation) -> str:
    def defined(figures: dict[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in figures.items()}

    runs = {
        name: {
            "figures": defined(score.figures),
            "followers": score.followers,
            "voices": {talker: defined(figures) for talker, figures in score.voices.items()},
        }
        for name, score in evaluation.scores.items()
    }
    content = {
        "format": FORMAT,
        "truth": str(evaluation.truth),
        "unit": SPACES[evaluation.options.space].unit,
        "options": asdict(evaluation.options),
        "warnings": evaluation.warnings,
        "runs": runs,
    }
    return json.dumps(content, indent=2) + "\n"


def _conditions(evaluation: Evaluation) -> str:
    options = evaluation.options
    unit = SPACES[options.space].unit
    return (
        f"Scored in {options.space} from {options.start:.10g} to {options.end:.10g} s: "
        f"gate {options.gate:g} {unit}, cut-off {options.cutoff:g} {unit}, "
        f"order {options.order:g}, window {options.window:g} s."
    )


def _groups(evaluation: Evaluation) -> Iterator[tuple[str, list[_Line]]]:
    """The figures that any run has."""
    unit, scores = SPACES[evaluation.options.space].unit, evaluation.scores.values()
    for group, figures in GROUPS.items():
        lines = []
        for key, figure in figures.items():
            if any(key in score.figures for score in scores):
                values = [score.figures.get(key, math.nan) for score in scores]
                cells = ["-" if math.isnan(v) else f"{v:.{figure.decimals}f}" for v in values]
                ranked = sorted(set(cells) - {"-"}, key=float, reverse=figure.better > 0)
                lines.append(
                    _Line(figure.name.format(unit), cells, ranked[0] if ranked[1:] else "")
                )
        if lines:
            yield group, lines


def _section(evaluation: Evaluation) -> Markup:
    runs = {
        name: Who(f"run {n}", name, "others" if name == MIXTURE else f"c{n % COLOURS}")
        for n, name in enumerate(evaluation.scores)
    }
    tables = [_table(*group, list(runs.values())) for group in _groups(evaluation)]
    return section(
        "Scores",
        note(f"Against {evaluation.truth}. {_conditions(evaluation)}"),
        *(tag("p", warning, class_="warning") for warning in evaluation.warnings),
        tag("div", *tables, class_="columns" if len(runs) <= _NARROW else ""),
        tag("h3", "Over time"),
        legend(who.badge() for who in runs.values()),
        note("Runs, not people, have the colours here. A voice figure is the mean over talkers."),
        *(_chart(evaluation, key, runs) for key in _PLOTTED),
    )


def _table(group: str, lines: list[_Line], runs: list[Who]) -> Markup:
    """The best of each line is in bold. A run with none of these figures is left out."""
    shown = [n for n in range(len(runs)) if any(cells[n] != "-" for _, cells, _ in lines)]
    rows = (
        row(name, *(tag("b", best) if cells[n] == best else cells[n] for n in shown))
        for name, cells, best in lines
    )
    return table([group, *(runs[n].badge() for n in shown)], rows, "scores")


def _chart(evaluation: Evaluation, key: str, runs: dict[str, Who]) -> Markup:
    scores, options = evaluation.scores, evaluation.options
    curves = [(runs[n], *_thinned(*s.curves[key])) for n, s in scores.items() if key in s.curves]
    if key == "tracks":
        people = next(iter(scores.values())).curves["people"]
        curves.insert(0, (Who("truth", "truth", "truth"), *_thinned(*people)))
    if not any(np.isfinite(values).any() for *_, values in curves):
        return join()
    times, values = (np.concatenate([curve[part] for curve in curves]) for part in (1, 2))
    low, high = min(0, np.nanmin(values)), max(0, np.nanmax(values))
    high += low == high
    margin = (high - low) / 12
    span = min(options.start, times.min()), max(options.end, times.max())
    chart = TimeChart(span, (low - margin, high + margin), _HEIGHT)
    levels = ticks(low - margin, high + margin, 5, [1] if key == "tracks" else [])
    names = (group[key].name for group in GROUPS.values() if key in group)
    title = next(names, "Tracks, over the number of people in grey")
    title = title.format(SPACES[options.space].unit)
    marks = (who.group(line(chart.x(t), chart.y(v), "line")) for who, t, v in curves)
    return join(tag("h3", title), chart.draw(title, {v: f"{v:g}" for v in levels}, *marks))


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    parts = np.array_split(np.arange(len(times)), min(len(times), _MAX_POINTS))
    return np.array([times[p].mean() for p in parts]), np.array([mean(values[p]) for p in parts])
