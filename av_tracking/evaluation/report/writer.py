"""``report.html``: one page, which works offline, about a folder of results."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from av_tracking.evaluation.report.charts import clock, legend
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
from av_tracking.evaluation.report.overhead import dial, floor_map, lone_array, microphones, picture
from av_tracking.evaluation.report.players import EMBEDDED_SECONDS, Players
from av_tracking.evaluation.report.timelines import direction_charts, speech_chart
from av_tracking.evaluation.report.trails import OTHERS, Trail, Who, cast, read_trails
from av_tracking.evaluation.report.transcript import transcript
from av_tracking.model.rig import MicrophoneArray, Rig
from av_tracking.model.tracks import IMAGE_FRAME

MAX_WARNINGS = 50  # on the page; summary.json has all of them
MAX_PEOPLE = 500  # likewise

Summary = Mapping[str, Any]


def write_report(folder: Path, rig: Rig) -> None:
    """Make ``report.html`` from the ``tracks.csv``, ``summary.json`` and the rest in ``folder``."""
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    people = sorted(summary["people"], key=_prominence, reverse=True)
    coloured = cast([person["id"] for person in people])
    trails = read_trails(folder / "tracks.csv", summary["duration"], coloured)
    in_image = summary["frame"] == IMAGE_FRAME
    page = document(
        "av_tracking report",
        _heading(summary),
        _warnings(summary["warnings"]),
        _in_image(trails) if in_image else _overhead(trails, summary["duration"], rig),
        _voices(folder, people, coloured, trails, summary["duration"]) if trails else "",
        transcript(folder, coloured, {each["id"] for each in people[:MAX_PEOPLE] if each["voice"]}),
        _directions(trails, summary["duration"], rig) if trails and not in_image else "",
        _run(summary),
    )
    (folder / "report.html").write_text(page, "utf-8", errors="replace")


def _prominence(person: Summary) -> tuple[float, float]:
    return person["speaking_seconds"], person["last_seen"] - person["first_seen"]


def _heading(summary: Summary) -> Markup:
    people, duration = summary["people"], summary["duration"]
    cpu = sum(summary["cpu_seconds"].values())
    tiles = {
        "recorded": clock(duration),
        "person" if len(people) == 1 else "people": len(people),
        "of speech": clock(sum(person["speaking_seconds"] for person in people)),
        "dropped": sum(sum(counts.values()) for counts in summary["drops"].values()),
        "of one core": f"{cpu / duration:.1%}" if duration else "-",
    }
    return tag(
        "header",
        tag("h1", "Who was where, and what they said"),
        note(" · ".join(summary["inputs"])),
        tag("div", *(tag("div", tag("b", v), name) for name, v in tiles.items()), class_="tiles"),
    )


def _warnings(warnings: Sequence[str]) -> Markup:
    if not warnings:
        return join()
    items = tag("ul", *(tag("li", warning) for warning in warnings[:MAX_WARNINGS]))
    rest = _rest(len(warnings) - MAX_WARNINGS)
    return tag("div", section("Warnings", items, rest), class_="warnings")


def _rest(count: int) -> Markup:
    return note(f"{count} more are in summary.json.") if count > 0 else join()


def _overhead(trails: Sequence[Trail], duration: float, rig: Rig) -> Markup:
    if not trails:
        advice = "If somebody was there, av-tracking doctor checks the microphones against the rig."
        return section("Nobody was tracked", note(advice), floor_map(trails, rig))
    centre = lone_array(rig)
    view = floor_map(trails, rig) if centre is None else dial(trails, duration, centre)
    return section("From above", legend(trail.who.badge() for trail in trails), view)


def _in_image(trails: Sequence[Trail]) -> Markup:
    title = "In the image" if trails else "Nobody was tracked"
    return section(title, legend(trail.who.badge() for trail in trails), picture(trails))


def _directions(trails: Sequence[Trail], duration: float, rig: Rig) -> Markup:
    about, centre = f"the origin of {rig.frame}", np.zeros(3)
    lone = lone_array(rig) is not None
    if fixed := [array for array in rig.of_type(MicrophoneArray) if array.pose or lone]:
        about, centre = str(fixed[0]), microphones(fixed[0]).mean(axis=0)
    return section(
        "Directions",
        legend(trail.who.badge() for trail in trails),
        note(f"Seen from {about}, in the axes of {rig.frame}. Lines are thick during speech."),
        direction_charts(trails, duration, centre),
    )


def _voices(
    folder: Path,
    people: Sequence[Summary],
    coloured: Mapping[int, Who],
    trails: Sequence[Trail],
    duration: float,
) -> Markup:
    players = Players()
    rows = {
        person["id"]: _person(folder, person, coloured.get(person["id"]), players)
        for person in people[:MAX_PEOPLE]
    }
    header = ("Person", "Seen", "Spoke", "Tracks", "File", "Voice")
    first = table(header, [rows.pop(id_) for id_ in coloured], "people")
    others = _folded(f"{len(rows)} others", table(header, rows.values(), "people")) if rows else ""
    linked = (
        f"This page holds up to {EMBEDDED_SECONDS / 60:g} minutes of audio. {players.linked} of "
        "these players read the WAV files instead, so keep those beside it."
    )
    audible = any(person["voice"] for person in people)
    hint = " Click a row to listen from there." if audible else ""
    return section(
        "Who spoke when",
        note("Pale while tracked, solid while speaking.", hint),
        speech_chart(trails, duration),
        first,
        others,
        _rest(len(people) - MAX_PEOPLE),
        note(linked) if players.linked else "",
    )


def _person(folder: Path, person: Summary, who: Who | None, players: Players) -> Markup:
    wav = folder / Path(person["voice"] or "").name
    who = who or Who(OTHERS.key, f"Person {person['id']}", OTHERS.colour)
    tracks = person["tracks"]
    return row(
        who.badge(),
        f"{clock(person['first_seen'])} to {clock(person['last_seen'])}",
        f"{person['speaking_seconds']:.1f} s",
        ", ".join(map(str, tracks)) if len(tracks) <= 4 else f"{len(tracks)} in all",
        tag("a", wav.name, href=quote(wav.name)) if wav.is_file() else "",
        players.player(wav) if wav.is_file() else "none",
        data_person=who.key,
        data_player=person["id"],
    )


def _run(summary: Summary) -> Markup:
    cpu = [row(node, f"{seconds:.2f}") for node, seconds in summary["cpu_seconds"].items()]
    drops, settings = _nested_rows(summary["drops"]), _nested_rows(summary["settings"])
    dropped = table(("Node", "Dropped", "Count"), drops, "numbers")
    return section(
        "The run",
        tag(
            "div",
            table(("Node", "CPU seconds"), cpu, "numbers"),
            dropped if drops else note("Nothing was dropped."),
            class_="columns",
        ),
        _folded("Settings", table(("Node", "Setting", "Value"), settings)),
        note(" · ".join(f"{name} {version}" for name, version in summary["versions"].items())),
    )


def _nested_rows(nodes: Mapping[str, Summary]) -> list[Markup]:
    return [row(node, *item) for node, values in nodes.items() for item in values.items()]


def _folded(title: str, content: Markup) -> Markup:
    return tag("details", tag("summary", title), content)
