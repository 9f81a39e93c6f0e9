"""Whether the channels are in the order of the rig's microphones, by talkers at known bearings.

Only rotated and mirrored orders are tried, so two swapped wires are not found. A ring that is
turned by one microphone sounds like a rotated order, and one mounted upside down like a mirrored
one. Either mend gives the right azimuths, but only ``rpy`` tells above from below.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

from av_tracking.audio.activity import SpeechDetector
from av_tracking.audio.doa.srp import phase_transform
from av_tracking.audio.doctor.findings import Finding, note, rig_line
from av_tracking.audio.frontend import RATE
from av_tracking.audio.joint.onsets import HOP, STEP, OnsetWindow
from av_tracking.audio.joint.search import FRAME
from av_tracking.audio.response import FAR, response_of
from av_tracking.model.geometry import Array, Pose, unit_vectors, wrap
from av_tracking.model.health import Health
from av_tracking.model.rig import MicrophoneArray

_TOLERANCE = np.radians(15)  # of a bearing that someone has judged by eye
_AZIMUTHS = np.radians(np.arange(-180, 180))
_ELEVATIONS = np.radians(np.arange(-50, 51, 10))
_MAX_PAIRS = 64
_TALKER = 0.05  # least fit of a talker, in steered power where 1 is no reverberation and no noise
_AS_GOOD = 0.85  # an order with this share of the best steered power fits as well
_SUMMIT = 0.998  # of the peak, above which directions cannot be told apart
_LEVEL = 0.05  # rms at which speech is told from pauses
_LEAST_STEPS = 8  # a second of speech and one of pauses, from which the two can be compared


@dataclass(frozen=True, eq=False)
class _Order:
    """Microphone ``i`` is what the rig has as microphone ``sources[i]``."""

    kind: str
    sources: tuple[int, ...]
    maps: Array  # (takes, azimuths) of steered power

    @property
    def fit(self) -> float:
        """How far the peak stands out, in the worst take."""
        return float((self.maps.max(axis=1) - self.maps.mean(axis=1)).min())

    def misses(self, bearings: Array) -> Array:
        """Radians from each take's bearing to the nearest azimuth at which it is heard."""
        offsets = wrap(_AZIMUTHS - bearings[:, None])
        heard = self.maps >= _SUMMIT * self.maps.max(axis=1, keepdims=True)
        nearest = np.where(heard, np.abs(offsets), np.inf).argmin(axis=1)
        return offsets[np.arange(len(bearings)), nearest]

    def explains(self, bearings: Array) -> bool:
        return bool(np.abs(self.misses(bearings)).max() <= _TOLERANCE)


def check_order(array: MicrophoneArray, takes: Sequence[Array], bearings: Array) -> list[Finding]:
    """``takes`` are the array's signals of a talker at each of ``bearings`` (rad, rig's axes)."""
    covariances = np.array([_covariance(array, take) for take in takes])
    orders = _try_orders(covariances, array, _candidates(array.microphones))
    best = max(order.fit for order in orders)
    if best < _TALKER:
        text = "no one direction stands out; record a single talker, 1 to 2 m away, in quiet"
        return [Finding("no talker", text)]
    plausible = [order for order in orders if order.fit >= _AS_GOOD * best]
    matches = [order for order in plausible if order.explains(bearings)]
    matches.sort(key=lambda order: (order is not orders[0], order.kind != "rotated", -order.fit))
    azimuths = np.degrees(-wrap(-bearings - orders[0].misses(bearings)))
    heard = f"the talker at {_angles(np.degrees(bearings))} is heard at {_angles(azimuths)}"
    if not matches:
        return _turned(array, plausible, bearings, heard)
    doubts = [_ambiguity(bearings)] if len(matches) > 1 else []
    if matches[0] is orders[0]:
        return [note(f"{heard}, as it should be"), *doubts]
    findings: list[Finding] = []
    for order in matches:
        opening = "or else it is" if findings else f"{heard}: the channel order is"
        lines = (_channels_line(array, order),)
        findings.append(Finding(order.kind, f"{opening} {order.kind}", lines))
    return findings + doubts


def _turned(
    array: MicrophoneArray, orders: list[_Order], bearings: Array, heard: str
) -> list[Finding]:
    """Try the array turned about the vertical, and also reordered, when no order alone fits."""
    for order in orders:
        turn = np.angle(np.exp(1j * order.misses(bearings)).sum())
        if order.explains(bearings + turn):
            pose = array.pose or Pose()
            rotation = Rotation.from_euler("z", -turn) * Rotation.from_matrix(pose.rotation)
            lines = [rig_line("rpy", rotation.as_euler("xyz").round(2))]
            text = f"{heard}: the array is turned by {-np.degrees(turn):.0f} degrees"
            if order.kind:
                text += f", and its channel order is {order.kind}"
                lines.append(_channels_line(array, order))
            on_one_line = np.abs(np.sin(bearings - bearings[0])).max() < np.sin(2 * _TOLERANCE)
            doubts = [_ambiguity(bearings)] if on_one_line else []
            return [Finding("turned", text, tuple(lines)), *doubts]
    text = f"{heard}, which no rotated or mirrored order explains; check microphones and bearings"
    return [Finding("geometry", text)]


def _ambiguity(bearings: Array) -> Finding:
    second = np.degrees(wrap(bearings[0] + np.pi / 2))
    return note(
        "one bearing cannot tell an order from its mirror image about that bearing; to settle it, "
        f"talk from two: --bearing {np.degrees(bearings[0]):.0f} --bearing {second:.0f}"
    )


def _angles(degrees: Array) -> str:
    return " and ".join(str(round(each)) for each in degrees) + " degrees"


def _channels_line(array: MicrophoneArray, order: _Order) -> str:
    return rig_line("channels", np.take(array.channels or range(len(order.sources)), order.sources))


def _candidates(microphones: Array) -> dict[tuple[int, ...], str]:
    """The given order, then the shape's symmetries about z, then the list shifted or reversed."""
    count, centred = len(microphones), microphones - microphones.mean(axis=0)
    candidates = {tuple(range(count)): ""}
    flat = centred[:, 0] + 1j * centred[:, 1]
    anchor = np.abs(flat).argmax()
    for kind, shape in (("rotated", flat), ("mirrored", flat.conj())):
        for turn in np.angle(flat) - np.angle(shape[anchor]):
            moved = shape * np.exp(1j * turn)
            distances = cdist(np.column_stack([moved.real, moved.imag, centred[:, 2]]), centred)
            if distances.min(axis=1).max() < 0.2 * pdist(centred).min():
                candidates.setdefault(tuple(distances.argmin(axis=1).tolist()), kind)
    for kind, step in (("rotated", 1), ("mirrored", -1)):
        for shift in range(count):
            candidates.setdefault(tuple(np.roll(range(count), shift)[::step].tolist()), kind)
    return candidates


def _covariance(array: MicrophoneArray, samples: Array) -> Array:
    """The mean product (bins, m, m) of the phasors at onsets.

    What the pauses of speech hold too, such as a machine, is taken out.
    """
    window, detector = OnsetWindow(array, Health()), SpeechDetector()
    sums = np.zeros((2, FRAME // 2 + 1, samples.shape[1], samples.shape[1]), complex)
    steps = np.zeros(2)
    samples = samples * (_LEVEL / (samples.std() + 1e-12))
    for step in np.split(samples, range(STEP, len(samples) + 1, STEP))[:-1]:
        window.advance(step)
        speech = int(detector.process(step[:, 0]).max() > 0.5)
        by_bin = window.phasors[-STEP // HOP :].transpose(1, 2, 0)
        sums[speech] += by_bin @ by_bin.conj().swapaxes(1, 2)
        steps[speech] += 1
    if steps.min() < _LEAST_STEPS:
        sums = np.array([np.zeros_like(sums[0]), sums.sum(axis=0)])
    onsets = sums[1, :, 0, 0].real.sum()
    return (sums[1] - sums[0] * steps[1] / max(steps[0], 1)) / (onsets + 1e-12)


def _try_orders(
    covariances: Array, array: MicrophoneArray, candidates: dict[tuple[int, ...], str]
) -> list[_Order]:
    """SRP-PHAT over azimuth, at the best elevation, with the channels in each order."""
    count = len(array.microphones)
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(count, 1)))
    first, second = pairs[:_MAX_PAIRS].T
    heard = np.array(
        [covariances[..., np.take(order, first), np.take(order, second)] for order in candidates]
    )
    heard = heard.swapaxes(2, 3).reshape(len(candidates), len(covariances), -1).astype(np.complex64)
    response = response_of(array, np.fft.rfftfreq(FRAME, 1 / RATE))
    maps = np.full((*heard.shape[:2], len(_AZIMUTHS)), -np.inf)
    for elevation in _ELEVATIONS:
        directions = unit_vectors(_AZIMUTHS, np.full(len(_AZIMUTHS), elevation))
        phases = phase_transform(
            response.steering(FAR * directions @ (array.pose or Pose()).rotation)
        )
        expected = (phases[:, first].conj() * phases[:, second]).reshape(len(_AZIMUTHS), -1)
        maps = np.maximum(maps, (heard @ expected.T).real / len(first))
    return [
        _Order(kind, sources, each)
        for (sources, kind), each in zip(candidates.items(), maps, strict=True)
    ]
