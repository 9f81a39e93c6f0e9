"""The report's charts over time: who spoke when, and from which direction."""

from collections.abc import Sequence

import numpy as np

from av_tracking.evaluation.report.charts import TimeChart, label, line, rule, ticks
from av_tracking.evaluation.report.markup import Markup, join, tag
from av_tracking.evaluation.report.trails import Trail
from av_tracking.model.geometry import Array, spherical

_LANE = 30  # height of one person's row
_SHADES = 4  # of speech, for slots that are only partly filled with it
_DEGREE_STEPS = (5, 10, 15, 30, 45, 90)
_DEGREE_MARGIN = 12  # about the directions that occur


def speech_chart(trails: Sequence[Trail], duration: float) -> Markup:
    chart = TimeChart((0, duration), (len(trails), 0), _LANE * len(trails))
    lanes = (_lane(chart, trail, place) for place, trail in enumerate(trails))
    return chart.draw("Who spoke when", {}, *lanes)


def _lane(chart: TimeChart, trail: Trail, place: int) -> Markup:
    x, y = chart.x, chart.y(place + 0.5)
    slots = np.floor(trail.times / trail.slot)

    def bars(chosen: Array, style: str) -> Markup:
        starts = np.setdiff1d(slots[chosen], slots[chosen] + 1) * trail.slot
        ends = np.setdiff1d(slots[chosen] + 1, slots[chosen]) * trail.slot
        return rule(x(starts), y, np.minimum(x(ends), x.end), y, style)

    shades = np.ceil(trail.speech * _SHADES)
    return trail.who.group(
        label(trail.who.name, x.start - 9, y, "name end"),
        bars(shades >= 0, "present"),
        *(
            tag("g", bars(shades == shade, "speech"), opacity=f"{shade / _SHADES}")
            for shade in range(1, _SHADES + 1)
        ),
        tag("rect", x=x.start, y=y - _LANE / 2, width=x.end - x.start, height=_LANE, class_="lane"),
    )


def direction_charts(trails: Sequence[Trail], duration: float, centre: Array) -> Markup:
    """Azimuth and elevation about ``centre``."""
    angles = [np.degrees(spherical(trail.positions - centre)[:, :2]) for trail in trails]
    cut = emptiest_azimuth(np.concatenate(angles)[:, 0])
    azimuths = [(pair[:, 0] - cut) % 360 + cut for pair in angles]
    elevations = [pair[:, 1] for pair in angles]
    return join(
        _angle_chart("Azimuth", trails, azimuths, duration, 280),
        _angle_chart("Elevation", trails, elevations, duration, 110),
    )


def emptiest_azimuth(degrees: Array) -> float:
    """Where to cut the circle so that few paths cross the cut: straight behind, if it will do."""
    cuts = np.arange(-180, 180, 15)
    near = np.abs((degrees[:, None] - cuts + 180) % 360 - 180) < _DEGREE_MARGIN
    return float(cuts[near.sum(axis=0).argmin()])


def _angle_chart(
    title: str, trails: Sequence[Trail], angles: Sequence[Array], duration: float, height: int
) -> Markup:
    every = np.concatenate(angles)
    low, high = every.min() - _DEGREE_MARGIN, every.max() + _DEGREE_MARGIN
    chart = TimeChart((0, duration), (low, high), height)
    levels = ticks(low, high, height // 28, _DEGREE_STEPS)
    marks = (
        trail_lines(trail, chart.x(trail.times), chart.y(degrees), _unbroken(degrees))
        for trail, degrees in zip(trails, angles, strict=True)
    )
    names = {level: f"{180 - (180 - level) % 360:g}°" for level in levels}
    return join(tag("h3", title), chart.draw(f"{title} over time", names, *marks))


def _unbroken(degrees: Array) -> Array:
    return np.abs(np.diff(degrees, prepend=degrees[0])) < 180


def trail_lines(trail: Trail, x: Array, y: Array, unbroken: Array | bool = True) -> Markup:
    """A thin line, thick where the person speaks."""
    joined = trail.joined & unbroken
    speaking = np.where(trail.speech >= 0.5, x, np.nan)
    return trail.who.group(line(x, y, "thin", joined), line(speaking, y, "thick", joined))
