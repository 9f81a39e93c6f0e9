"""A rig file with its corrections, and with everything else as its author wrote it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from av_tracking.calibration.series import RPY, TIME, XYZ, roll_pitch_yaw
from av_tracking.calibration.solver import Correction
from av_tracking.calibration.survey import Survey
from av_tracking.model.geometry import Array, Pose
from av_tracking.recordings.text import open_text

_FILE_KEYS = ("calibration", "responses")  # of a sensor; they are relative to the rig's folder


def corrected_rig(
    path: Path, out: Path, survey: Survey, corrections: Mapping[str, Correction]
) -> str:
    """The text of the rig ``path``, corrected, to be stored as ``out``. TF's poses stay TF's."""
    with open_text(path) as file:
        text = file.read().rstrip("\x1a")
    content = yaml.safe_load(text)
    blocks, edits = content["sensors"], {}
    for name, block in blocks.items():
        edits[name] = _moved_files(block, path.parent, out.parent)
        if correction := corrections.get(str(name)):
            log = survey.logs[str(name)]
            if correction.moves and not log.joint:
                edits[name] |= _pose_keys(block, log.pose, correction)
            if late := correction.changes[TIME]:
                offset = survey.rig.sensors[str(name)].time_offset
                edits[name]["time_offset"] = round(float(offset + late), 4)
    wanted = content | {"sensors": {name: blocks[name] | edits[name] for name in blocks}}
    try:
        for place, values in enumerate(edits.values()):
            for key, value in values.items():
                text = _with_value(text, place, key, value)
        if yaml.safe_load(text) == wanted:
            return text
    except (yaml.YAMLError, LookupError, ValueError):
        pass
    survey.health.warn(f"{out} lacks the comments of {path}, whose sensors share YAML anchors")
    return yaml.safe_dump(wanted, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _moved_files(block: Mapping[str, Any], folder: Path, new_folder: Path) -> dict[str, Any]:
    if folder.resolve() == new_folder.resolve():
        return {}
    files = {key: Path(block[key]) for key in _FILE_KEYS if block.get(key)}
    return {
        key: os.path.relpath((folder / file).resolve(), new_folder.resolve())
        for key, file in files.items()
        if not file.is_absolute()
    }


def _pose_keys(block: Mapping[str, Any], old: Pose, correction: Correction) -> dict[str, Any]:
    new = correction.pose
    if "projection" in block:
        back, matrix = old @ new.inverse(), np.array(block["projection"], float)
        moved = np.column_stack([matrix[:, :3] @ back.rotation, matrix @ [*back.translation, 1]])
        return {"projection": [[float(f"{each:.8g}") for each in row] for row in moved]}
    keys = {"xyz": (new.translation, XYZ), "rpy": (roll_pitch_yaw(new), RPY)}
    return {key: _rounded(v) for key, (v, part) in keys.items() if correction.changes[part].any()}


def _rounded(numbers: Array) -> Any:
    return (numbers.round(5) + 0.0).tolist()


def _with_value(text: str, place: int, key: str, value: object) -> str:
    """The text, with one key set in the sensor that is at ``place`` in their list."""
    block = _entries(yaml.compose(text))["sensors"].value[place][1]
    if (old := _entries(block).get(key)) is None:
        anchor = _entries(block).get("type") or block.value[0][1]
        end, gap = anchor.end_mark.index, ", "
        if not block.flow_style:  # on a line of its own, after any comment on that one
            end = (text + "\n").index("\n", end)
            gap = "\n" + " " * block.value[0][0].start_mark.column
        return f"{text[:end]}{gap}{key}: {_flow(value)}{text[end:]}"
    return _replaced(text, old, value)


def _replaced(text: str, old: yaml.Node, value: object) -> str:
    """Lists are replaced number by number, which keeps their layout and the comments in them."""
    if not (isinstance(old, yaml.SequenceNode) and isinstance(value, list)):
        return text[: old.start_mark.index] + _flow(value) + text[old.end_mark.index :]
    for node, item in reversed(list(zip(old.value, value, strict=True))):
        text = _replaced(text, node, item)
    return text


def _flow(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=1 << 20).strip()[1:-1]


def _entries(mapping: Any) -> dict[str, Any]:
    return {key.value: value for key, value in mapping.value}
