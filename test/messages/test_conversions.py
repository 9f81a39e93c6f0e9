from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from av_tracking.messages import conversions
from av_tracking.messages.typestores import known_types, make
from av_tracking.messages.utterances import (
    UTTERANCE,
    decode_transcript,
    decode_utterance,
    encode_utterance,
)
from av_tracking.model.errors import InputError
from av_tracking.model.geometry import Pose
from av_tracking.model.scans import FieldOfView, Kind, Modality, Scan
from av_tracking.model.tracks import Identity, NoiseSource, Track, TrackSet, Utterance, Voice
from av_tracking.model.transcripts import Transcript
from av_tracking.model.transforms import Mount

random = np.random.default_rng(0)
ROOT = random.normal(size=(6, 6))
SCAN = Scan(
    "front",
    1.7e9 + 0.25,
    Mount("base", Pose.from_rpy([1, 2, 3], [0.1, 0.2, 0.3])),
    Modality.CAMERA,
    Kind.DIRECTION,
    np.array([[0.1, 0.2, np.nan], [0.3, 0.4, 2.0]]),
    random.normal(size=(2, 3, 3)),
    0.9,
    0.5,
    FieldOfView(azimuth=(-1, 1)),
    confidences=np.array([0.5, 1.0]),
    range_rates=np.array([[np.nan, np.nan], [-1, 0.1]]),
    axis=np.array([0, 0, 1.0]),
    duration=0.1,
)
EMPTY = Scan(
    "a", 0.0, Mount("b"), Modality.AUDIO, Kind.CONE, np.empty((0, 3)), np.empty((0, 3, 3)), 1, 0
)
TRACK = Track(2**40, ROOT[0, :3], ROOT[0, 3:], ROOT @ ROOT.T, 0.9, True, 2.5, ("front",), 7)


def assert_same(found, expected):
    if is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected


@pytest.mark.parametrize(
    ("name", "item", "extra"),
    [
        ("scan", SCAN, ()),
        ("scan", EMPTY, ()),
        ("tracks", TrackSet(5.5, "odom", (TRACK,)), ()),
        ("voice", Voice(3, 1.25, 16_000, np.array([0.5, -0.25], np.float32)), ("array",)),
        ("identity", Identity(3, 2, 0.75, 0.5), ()),
    ],
)
def test_our_messages_lose_nothing_on_the_wire(name, item, extra):
    message, store = getattr(conversions, f"encode_{name}")(make, item, *extra), known_types()
    data = store.serialize_cdr(message, message.__msgtype__)
    decoded = getattr(conversions, f"decode_{name}")(
        store.deserialize_cdr(data, message.__msgtype__)
    )
    assert_same(decoded, item)


def test_noises_travel_as_tracks_without_a_label():
    kinds = ("noise", "voice")
    noises = tuple(NoiseSource(ROOT[0, :3], TRACK.covariance[:3, :3], kind) for kind in kinds)
    message = conversions.encode_noises(make, TrackSet(5.5, "odom", (TRACK,), noises))
    assert [(each.label, each.speaking) for each in message.tracks] == [(0, False), (0, True)]
    assert_same(conversions.decode_noises(message), noises)


def test_an_unknown_kind_of_measurement_names_its_sensor():
    message = conversions.encode_scan(make, SCAN)
    message.kind = 9
    with pytest.raises(InputError, match="'front': 9 is not a valid Kind"):
        conversions.decode_scan(message)


def test_an_utterance_and_its_transcript_survive_serialization():
    said = Utterance(2**40, 9.25, 16_000, np.float32([0.5, -1]), ROOT[0, :3], 9.5, 11.0, person=7)
    store, heard = known_types(), Transcript.of(said, "Grüß dich", 0.75, "de")
    for expected, decode in ((said, decode_utterance), (heard, decode_transcript)):
        data = store.serialize_cdr(encode_utterance(make, expected, "base"), UTTERANCE)
        assert_same(decode(store.deserialize_cdr(data, UTTERANCE)), expected)
