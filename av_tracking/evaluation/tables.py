"""Any tracker's CSV, or the truth's, as paths in the space that is to be compared."""

import json
import math
import re
import sys
from array import array
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from av_tracking.evaluation.figures import mean
from av_tracking.evaluation.metrics.localization import association_error
from av_tracking.evaluation.paths import Paths
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array, unit_vectors
from av_tracking.model.rig import Camera, Sensor
from av_tracking.model.tracks import IMAGE_FRAME
from av_tracking.recordings.files.tables import read_rows

# The sets of columns from which each space can be had, the preferred one first.
_COLUMNS = {
    "xyz": ("x,y,z",),
    "xy": ("x,y,z", "x,y"),
    "pixels": ("u,v",),
    "direction": ("x,y,z", "azimuth,elevation"),
    "azimuth": ("x,y,z", "x,y", "azimuth"),
}
_OPTIONAL = ("x", "y", "z", "u", "v", "azimuth", "elevation", "scored", "sigma_x", "sigma_y")
_LARGEST = 1e12  # of any number: above every Unix time in seconds, and safe to square


class Table:
    """A CSV with ``t``, ``id`` and columns of places. An empty one fits every space."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ids: list[str] = []
        cells: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        for line, row in read_rows(path, ("t", "id"), _OPTIONAL, text=("id",)):
            self._ids.append(sys.intern(_whole(row.pop("id"))))
            cells["line"].append(line)
            for name, value in row.items():
                cells[name].append(value)
        names = list(cells) or ["line", "t", *_OPTIONAL]
        self._columns = {name: np.array(cells[name]) for name in names}
        if {"x", "y"} <= set(names) and _is_in_image(path):
            self._columns |= {"u": self._columns.pop("x"), "v": self._columns.pop("y")}
        self._refuse(~(np.abs(self._columns["t"]) < _LARGEST), "t must be a number of seconds")

    @property
    def deviation(self) -> float:
        """The median horizontal error that the table claims for itself, in metres; NaN if none."""
        x, y = (self._columns.get(name, math.nan) for name in ("sigma_x", "sigma_y"))
        return float(np.median(np.hypot(x, y))) if self._ids else math.nan

    def columns_for(self, space: str, seen_from: Sensor | None) -> list[str]:
        """The columns that give ``space``; none if the table lacks them."""
        projected = ("x,y,z",) if space == "pixels" and isinstance(seen_from, Camera) else ()
        choices = (names.split(",") for names in _COLUMNS[space] + projected)
        return next((names for names in choices if set(names) <= set(self._columns)), [])

    def paths(self, space: str, seen_from: Sensor | None = None) -> Paths:
        names = self.columns_for(space, seen_from)
        if not names:
            camera = ", or x,y,z with a camera as --sensor" if space == "pixels" else ""
            wanted = " or ".join(_COLUMNS[space]) + camera
            raise InputError(f"{self.path} cannot be scored in {space}; give it {wanted}")
        values = np.column_stack([self._columns[name] for name in names])
        placed = ~np.isnan(values).all(axis=1)
        usable = (np.abs(values) < _LARGEST).all(axis=1)
        self._refuse(placed & ~usable, f"{','.join(names)} must be all finite or all blank")
        ids = np.array(self._ids, dtype=str)
        self._refuse(placed & (ids == ""), "the id is blank; name the track")
        self._refuse_repeats(ids, values, placed)
        points = np.pad(values, ((0, 0), (0, 3 - len(names))))
        if names[0] == "azimuth":
            points = unit_vectors(*np.radians(points.T[:2]))
        elif names[0] == "x" and seen_from:
            points = _as_seen(points, seen_from, space)
        return Paths(self._columns["t"], ids, points, self._columns.get("scored", 1) != 0)

    def _refuse_repeats(self, ids: Array, values: Array, placed: Array) -> None:
        times = self._columns["t"]
        rows = np.flatnonzero(placed)[np.lexsort((times[placed], ids[placed]))]
        before, after = rows[:-1], rows[1:]
        repeats = np.zeros(len(ids), dtype=bool)
        repeats[after] = (ids[before] == ids[after]) & (times[before] == times[after])
        repeats[after] &= (values[before] != values[after]).any(axis=1)
        self._refuse(repeats, "this id is already elsewhere at this time; give each track its own")

    def _refuse(self, rows: Array, problem: str) -> None:
        if rows.any():
            raise InputError(f"{self.path} line {self._columns['line'][rows][0]:.0f}: {problem}")


def _is_in_image(path: Path) -> bool:
    """Whether it is our own result from the image plane, whose x and y are pixels."""
    try:
        summary = json.loads(path.with_name("summary.json").read_bytes())
        return path.name == "tracks.csv" and summary["frame"] == IMAGE_FRAME
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _whole(id_: str) -> str:
    """Turn ``3.0`` or ``3.00e+00`` into ``3``, for a table that was saved as floats."""
    is_float = re.fullmatch(r"-?\d{1,15}\.\d+(e\+0\d)?", id_)
    return str(int(float(id_))) if is_float and float(id_).is_integer() else id_


def _as_seen(points: Array, sensor: Sensor, space: str) -> Array:
    """Points in the sensor's axes, or as its pixels: NaN for those outside the image."""
    if sensor.pose is not None:
        points = sensor.pose.to_child(points)
    if space != "pixels":
        return points
    if not isinstance(sensor, Camera) or sensor.calibration is None:
        raise InputError(f"{sensor} has no calibration in the rig; give its size and intrinsics")
    from av_tracking.vision.camera import CameraModel  # here, as OpenCV is slow to load

    camera = CameraModel(sensor.calibration)
    pixels = camera.project(points)
    pixels[~camera.contains(pixels)] = np.nan
    return np.pad(pixels, ((0, 0), (0, 1)))


def shared_space(tables: Sequence[Table], seen_from: Sensor | None) -> str:
    """The first space that all of the tables have. From a sensor, that is pixels or an angle."""
    spaces = [space for space in _COLUMNS if not (seen_from and space.startswith("xy"))]
    for space in spaces:
        if all(table.columns_for(space, seen_from) for table in tables):
            return space
    raise InputError(
        f"{' and '.join(str(table.path) for table in tables)} have no columns in common that say "
        "where; give each x,y[,z] in metres, azimuth[,elevation] in degrees or u,v in pixels"
    )


def read_association_error(path: Path) -> float:
    """The error in a table of ``t``, ``sensor``, true ``source`` and assigned ``id``."""
    names = ("sensor", "source", "id")
    scans = defaultdict(list)
    for _, row in read_rows(path, ("t", *names), text=names):
        scans[row["t"]].append([row[name] for name in names])
    return mean([association_error(*zip(*rows, strict=True)) for rows in scans.values()])
