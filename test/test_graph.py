import pytest

from av_tracking import graph
from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock
from av_tracking.recordings.rig_file import parse_rig

ARRAY = {"type": "microphone_array", "preset": "matrix_creator", "xyz": [0, 0, 0]}
NO_IDENTITY = {"voice_identifier.enabled": False}


def rig(settings=None, **sensors):
    return parse_rig({"frame": "room", "sensors": sensors, "settings": settings})


def test_each_sensor_gets_a_node_with_a_valid_name_of_its_own():
    sensors = {"../a b": ARRAY, "a-b": ARRAY, "2": {"type": "radar"}}
    assert [(node.name, node.sensors) for node in graph.plan(rig(**sensors), NO_IDENTITY)] == [
        ("audio_localizer_a_b", ("../a b",)),
        ("audio_localizer_a_b_too", ("a-b",)),
        ("radar_adapter_sensor_2", ("2",)),
        ("tracker", ("../a b", "a-b", "2")),
        ("beamformer", ("../a b",)),
    ]


def test_only_an_array_with_a_reference_gets_an_echo_canceller_and_is_heard_through_it():
    nodes = graph.plan(rig(a=ARRAY, b=ARRAY | {"preset": "respeaker_usb_4"}), NO_IDENTITY)

    def takers(kind, sensor):
        return [node.name for node in nodes if node.takes(kind(sensor, 0, 16_000, []))]

    assert takers(AudioBlock, "a") == ["audio_localizer_a", "beamformer"]
    assert takers(AudioBlock, "b") == ["echo_canceller_b"]
    assert takers(CleanAudio, "b") == ["audio_localizer_b"]


def test_a_loudspeaker_serves_every_array_and_is_not_awaited():
    talking = rig(a=ARRAY, b=ARRAY, own={"type": "loudspeaker", "settings": {"max_delay": 9}})
    nodes = graph.plan(talking, NO_IDENTITY)
    assert [node.sensors for node in nodes[:2]] == [("a", "own"), ("b", "own")]
    assert nodes[0].settings.max_delay == 9
    assert (nodes[4].name, nodes[4].sensors) == ("tracker", ("a", "b"))
    assert not graph.plan(talking, {"echo_canceller.enabled": False})[0].cleaned


def test_a_localizer_comes_before_the_detector_that_may_take_its_scans():
    nodes = graph.plan(rig(camera={"type": "camera"}, a=ARRAY), NO_IDENTITY)
    assert [node.executable for node in nodes[:2]] == ["audio_localizer", "person_detector"]


def test_a_joint_localizer_takes_every_array():
    nodes = graph.plan(rig(a=ARRAY, b=ARRAY), {"audio_localizer.method": "network"})
    assert [node.sensors for node in nodes[:2]] == [("a", "b"), ("a",)]


def test_a_joint_localizer_says_that_it_ignores_an_arrays_own_settings():
    health, own = Health(), ARRAY | {"settings": {"max_sources": 1}}
    graph.plan(rig(a=ARRAY, b=own), NO_IDENTITY | {"audio_localizer.method": "network"}, health)
    (warning,) = health.warnings
    assert warning.startswith("array 'b': its own settings are ignored")


def test_the_nearer_setting_wins():
    name = "audio_localizer.max_sources"
    two = rig({name: 2}, a=ARRAY, b=ARRAY | {"settings": {"max_sources": 3}})
    assert [node.settings.max_sources for node in graph.plan(two)[:2]] == [2, 3]
    assert [node.settings.max_sources for node in graph.plan(two, {name: "1"})[:2]] == [1, 1]


@pytest.mark.parametrize("name", ["seed", "traker.seed", "tracker.sead"])
def test_a_misspelt_setting_is_named_with_the_right_one(name):
    with pytest.raises(InputError, match=r"unknown setting.*tracker\.seed"):
        graph.plan(rig(a=ARRAY), {name: 1})


def test_without_its_model_identity_is_left_out_with_one_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("AV_TRACKING_MODELS", str(tmp_path))
    health = Health()
    assert graph.plan(rig(a=ARRAY), health=health)[-1].executable == "beamformer"
    (warning,) = health.warnings
    assert "identity is by position only" in warning


def test_a_transcriber_comes_only_on_request_and_where_there_are_voices():
    asked, health = NO_IDENTITY | {"transcriber.enabled": True}, Health()
    assert graph.plan(rig(a=ARRAY), NO_IDENTITY)[-1].name == "beamformer"
    assert graph.plan(rig(a=ARRAY), asked)[-1].name == "transcriber"
    assert graph.plan(rig(a={"type": "radar"}), asked, health)[-1].name == "tracker"
    assert "nothing is transcribed" in health.warnings[0]
