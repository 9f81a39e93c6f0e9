"""All checks of one array, in the order in which their faults should be mended."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import soxr
from scipy.spatial.distance import pdist, squareform

from av_tracking.audio.doctor.channels import Comparison, clipped
from av_tracking.audio.doctor.findings import Finding, note, rig_line
from av_tracking.audio.doctor.order import check_order
from av_tracking.audio.frontend import RATE, microphone_signals
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Array
from av_tracking.model.rig import MicrophoneArray

SHORTEST = 2.0  # seconds of sound for each bearing
_COMPACT = 0.25  # m to each microphone's nearest neighbour
_IMPLAUSIBLE_SPACING = 3.0  # m to the nearest neighbour, which no array in a room has
_SMALLEST_ARRAY = 0.02  # m across
_IMPLAUSIBLE_OFFSET = 100.0  # m from the rig's origin


def examine(
    array: MicrophoneArray, samples: Array, rate: int, bearings: Sequence[float] = ()
) -> list[Finding]:
    """What is wrong with a stream's ``samples`` (count, channels), or with ``array`` for it.

    For each of ``bearings`` (rad, in the rig's axes), one talker stands there for an equal part
    of the recording.
    """
    needed = SHORTEST * max(len(bearings), 1)
    if len(samples) < needed * rate:
        raise InputError(
            f"{array}: {len(samples) / rate:.1f} s of audio is too little; give {needed:g} s"
        )
    if array.channels or array.ambisonics or not 1 < len(array.microphones) < samples.shape[1]:
        microphone_signals(array, samples[:0])  # refuses what no choice of channels would mend
    listed = list(array.channels or range(samples.shape[1]))
    findings = clipped(samples, listed)
    if not np.ptp(samples[:, listed], axis=0).any():
        return [Finding("dead", "every channel is silent; check the device, its mute and its gain")]
    if array.ambisonics:
        return [*findings, note("ambisonic channels differ by design, so only clipping is checked")]
    array, units = _in_metres(array)
    signals = samples if rate == RATE else soxr.resample(samples, rate, RATE)
    faults = _check_channels(array, signals, listed)
    findings = [*units, *findings, *faults]
    if faults or not bearings:
        need = "mend the above first" if bearings else "give a talker's --bearing"
        return [*findings, note(f"the channel order is not checked; {need}")]
    takes = np.array_split(microphone_signals(array, signals), len(bearings))
    return findings + check_order(array, takes, np.array(bearings))


def _spacings(array: MicrophoneArray) -> Array:
    """Metres (m, m - 1) from each microphone to the others, the nearest first."""
    return np.sort(squareform(pdist(array.microphones)), axis=1)[:, 1:]


def _in_metres(array: MicrophoneArray) -> tuple[MicrophoneArray, list[Finding]]:
    findings = []
    if _spacings(array).min() > _IMPLAUSIBLE_SPACING:
        extent = pdist(array.microphones).max()
        small = extent / 1000 < _SMALLEST_ARRAY
        unit, per_metre = ("centimetres", 100) if small else ("millimetres", 1000)
        array = replace(array, microphones=array.microphones / per_metre)
        text = f"the array is {extent:.0f} m across: its microphones are in {unit}, not metres"
        findings.append(Finding("units", text, (rig_line("microphones", array.microphones),)))
    if array.pose is not None and np.abs(array.pose.translation).max() > _IMPLAUSIBLE_OFFSET:
        xyz = array.pose.translation
        text = f"the array is {np.linalg.norm(xyz):.0f} m from the origin: is xyz in millimetres?"
        findings.append(Finding("units", text, (rig_line("xyz", xyz / 1000),)))
    return array, findings


def _check_channels(array: MicrophoneArray, signals: Array, listed: list[int]) -> list[Finding]:
    spacings, wanted = _spacings(array), len(array.microphones)
    comparison = Comparison(signals, reach=spacings[:, :2].max())  # the nearest may be the bad one
    compact = spacings[:, 0].max() < _COMPACT
    faults = comparison.faults(listed, compact)
    findings = [faults[channel] for channel in listed if channel in faults]
    sound = [channel for channel in range(signals.shape[1]) if channel not in faults]
    kept = [channel for channel in listed if channel in sound]
    if compact and len(kept) > 1 and not comparison.hears_sound(kept):
        return [
            *findings,
            Finding("no talker", "the channels share no sound; talk while recording"),
        ]
    if len(listed) > wanted:
        text = f"the stream has {len(listed)} channels for {wanted} microphones; name theirs"
        choice = sound if len(sound) >= wanted else listed
        findings.append(Finding("channels", text, (rig_line("channels", choice[:wanted]),)))
    elif findings and len(sound) == wanted:
        text = "these channels of the stream look like raw microphones"
        findings.append(Finding("note", text, (rig_line("channels", sound),)))
    elif findings and len(kept) > 1:
        microphones = array.microphones[np.isin(listed, kept)]
        lines = (rig_line("microphones", microphones), rig_line("channels", kept))
        findings.append(Finding("note", "to do without, use these in place of any preset", lines))
    return findings
