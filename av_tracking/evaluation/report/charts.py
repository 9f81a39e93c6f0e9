"""The parts of an SVG chart: scales, ticks, lines, and axes over time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from av_tracking.evaluation.report.markup import Markup, tag
from av_tracking.model.geometry import Array

WIDTH = 960  # of every chart, in SVG units, which are about a pixel each
COLOURS = 10  # classes c0, c1, ... in report.css
LEFT, RIGHT, TOP, BOTTOM = 92, 28, 10, 26  # margins about a plot
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)


@dataclass(frozen=True)
class Scale:
    """Maps values from ``low`` to ``high`` onto SVG units from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: ArrayLike) -> Array:
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)


def ticks(low: float, high: float, most: int, steps: Iterable[float] = ()) -> list[float]:
    """Round values: multiples of the first of ``steps`` that fits, or of 1, 2 or 5 times 10^n."""
    least = (high - low) / most
    decade = 10 ** np.floor(np.log10(least))
    step = next(s for s in (*steps, decade, 2 * decade, 5 * decade, 10 * decade) if s >= least)
    return [k * step for k in range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)]


def clock(seconds: float) -> str:
    """As a player shows it: 0:07, 12:30 or 1:02:03."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{'-' if seconds <= -1 else ''}{hours}:{rest:02}"


def line(x: Array, y: Array, style: str, joined: Array | bool = True) -> Markup:
    """A line through the finite points, lifted before each that is not ``joined`` to the last.

    A point on its own shows as a dot.
    """
    finite = np.isfinite(x) & np.isfinite(y)
    follows = joined & np.append(False, finite)[:-1]
    moves = [
        f" {a:.1f},{b:.1f}" if continues else f"M{a:.1f},{b:.1f} {a:.1f},{b:.1f}"
        for a, b, continues in zip(x[finite], y[finite], follows[finite], strict=True)
    ]
    return tag("path", d="".join(moves), class_=style)


def rule(x1: ArrayLike, y1: ArrayLike, x2: ArrayLike, y2: ArrayLike, style: str) -> Markup:
    """Straight lines, one for each element of the ends."""
    ends = np.column_stack(np.broadcast_arrays(x1, y1, x2, y2))
    return tag(
        "path", d="".join(f"M{a:.1f},{b:.1f} {c:.1f},{d:.1f}" for a, b, c, d in ends), class_=style
    )


def label(text: str, x: Array | float, y: Array | float, style: str = "middle") -> Markup:
    """Text whose middle is at the height ``y``."""
    return tag("text", text, x=f"{x:.1f}", y=f"{y:.1f}", dy=".35em", class_=style)


def svg(title: str, height: float, *children: Markup, **attributes: object) -> Markup:
    box = f"0 0 {WIDTH} {height:.0f}"
    chart = tag("svg", *children, viewBox=box, role="img", aria_label=title, **attributes)
    return tag("div", chart, class_="scroll")


def legend(keys: Iterable[Markup]) -> Markup:
    return tag("div", *keys, class_="legend")


class TimeChart:
    """Axes with seconds along ``x`` and values up ``y``. All such charts line up on the page."""

    def __init__(self, span: tuple[float, float], values: tuple[float, float], height: float):
        self.x = Scale(span[0], max(span[1], span[0] + 1), LEFT, WIDTH - RIGHT)
        self.y = Scale(*values, TOP + height, TOP)

    def draw(self, title: str, levels: Mapping[float, str], *marks: Markup) -> Markup:
        """The chart, with a named grid line at each of the ``levels``."""
        x, y = self.x, self.y
        times = ticks(x.low, x.high, 12, _CLOCK_STEPS)
        size = {"width": x.end - x.start, "height": y.start - y.end}
        return svg(
            title,
            y.start + BOTTOM,
            tag("rect", x=x.start, y=y.end, **size, class_="plot grid"),
            rule(x(times), y.start, x(times), y.end, "grid"),
            rule(x.start, y(list(levels)), x.end, y(list(levels)), "grid"),
            *(label(clock(time), x(time), y.start + 15) for time in times),
            *(label(text, x.start - 9, y(level), "end") for level, text in levels.items()),
            *marks,
            rule(x.start, y.start, x.start, y.end, "playhead"),
            data_span=f"{x.low} {x.high}",
        )
