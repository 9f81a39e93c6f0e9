"""What a calibration found, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from av_tracking.calibration.series import PARAMETERS, roll_pitch_yaw
from av_tracking.calibration.solver import LEAST_MEASUREMENTS, Correction
from av_tracking.calibration.survey import Survey
from av_tracking.model.geometry import Array
from av_tracking.model.rig import Loudspeaker

# For each parameter: its unit, that unit's factor, the deviation in it above which the recording
# does not tell it, and how to walk so that it does.
_NEAR = "come within 1 m of the sensors, go far from them, and pass on both sides"
_TALL = "talk both seated and standing, near and far, and to both sides"
_ROWS = (
    *[("cm", 100.0, 10.0, _NEAR)] * 2,
    ("cm", 100.0, 10.0, _TALL),
    *[("degrees", 180 / np.pi, 3.0, _TALL)] * 2,
    ("degrees", 180 / np.pi, 3.0, "walk across the whole view that the sensors share"),
    ("s", 1.0, 0.3, "walk briskly to and fro across the view"),
)


def describe(survey: Survey, fixed: str, corrections: Mapping[str, Correction]) -> Iterator[str]:
    """Lines on every sensor that has a pose, but the fixed one."""
    for name, sensor in survey.rig.sensors.items():
        if name == fixed or isinstance(sensor, Loudspeaker):
            continue
        if (log := survey.logs.get(name)) is None:
            yield f"{sensor} is left alone: no scan of it came; check its topic or file"
        elif name in corrections:
            yield f"{sensor}, against {survey.rig.sensors[fixed]}:"
            yield from _numbers(corrections[name])
            if log.joint and corrections[name].moves:
                pose = corrections[name].pose @ log.joint.sensor.inverse()
                xyz, rpy = (_words(each) for each in (pose.translation, roll_pitch_yaw(pose)))
                yield f"  in the URDF, the joint from {log.joint.parent} to {log.joint.child}:"
                yield f'    <origin xyz="{xyz}" rpy="{rpy}"/>'
        elif sum(map(len, log.scans)) < LEAST_MEASUREMENTS:
            yield f"{sensor} is left alone: it measured almost nobody; walk and talk before it"
        else:
            yield (
                f"{sensor} is left alone: nothing clearly moved both for it and for {fixed!r}; "
                "let one or two people walk several metres across both views, talking all the while"
            )


def _numbers(correction: Correction) -> Iterator[str]:
    advice: dict[str, list[str]] = {}
    rows = zip(PARAMETERS, correction.changes, correction.deviations, _ROWS, strict=True)
    for name, change, deviation, (unit, factor, vaguest, walk) in rows:
        if change:
            yield f"  {name:12} {factor * change:+.3g} ± {factor * deviation:.2g} {unit}"
        elif factor * deviation <= vaguest:
            yield f"  {name:12} unchanged ± {factor * deviation:.2g} {unit}"
        else:
            advice.setdefault(walk, []).append(name)
    for walk, names in advice.items():
        yield f"  {', '.join(names)}: too uncertain to change; to measure, {walk}"


def _words(numbers: Array) -> str:
    return " ".join(f"{number:g}" for number in numbers.round(4) + 0.0)
