"""HTML and SVG in which every string is text unless it was built here."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template


class Markup(str):
    """A string that is already HTML."""


def join(*children: object) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(str(c)) for c in children))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. ``class_`` stands for ``class``, and ``data_end`` for ``data-end``."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_attribute(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{join(*children)}</{name}>")


def _attribute(value: object) -> str:
    return f"{value:.1f}" if isinstance(value, float) else str(value)


def section(title: str, *children: object) -> Markup:
    return tag("section", tag("h2", title), *children)


def note(*children: object) -> Markup:
    return tag("p", *children, class_="note")


def row(*cells: object, **attributes: object) -> Markup:
    return tag("tr", *(tag("td", cell) for cell in cells), **attributes)


def table(header: Sequence[object], rows: Iterable[Markup], style: str = "") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    return tag("div", tag("table", head, tag("tbody", *rows), class_=style), class_="scroll")


def document(title: str, *body: object) -> str:
    """A whole page that needs no other file."""
    folder = files("av_tracking.evaluation.report") / "page"
    frame, style, script = (
        (folder / f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    return Template(frame).substitute(
        title=escape(title), style=style, script=script, body=join(*body)
    )
