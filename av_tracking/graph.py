"""From a rig to the nodes that serve it. Launch files, ``live`` and ``process`` all start here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from av_tracking.audio.echo.clean import CleanAudio
from av_tracking.audio.echo.settings import EchoCancellerSettings
from av_tracking.audio.settings import JOINT_METHODS, AudioLocalizerSettings
from av_tracking.messages.topics import ros_name
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock, Reading
from av_tracking.model.rig import Camera, Loudspeaker, MicrophoneArray, Radar, Rig, Sensor
from av_tracking.model.scans import Kind, Modality, NoiseScan, Scan
from av_tracking.model.settings import Settings
from av_tracking.model.stage import Stage
from av_tracking.model.tracks import TrackSet, Utterance, Voice
from av_tracking.model.transforms import TransformBuffer
from av_tracking.radar.settings import RadarAdapterSettings
from av_tracking.runtime.heap import keep_heap
from av_tracking.separation.settings import BeamformerSettings
from av_tracking.speech.settings import TranscriberSettings, VoiceIdentifierSettings
from av_tracking.tracking.settings import TrackerSettings
from av_tracking.vision.settings import PersonDetectorSettings

SETTINGS: dict[str, type[Settings]] = {
    kind.section: kind
    for kind in (
        EchoCancellerSettings,
        AudioLocalizerSettings,
        PersonDetectorSettings,
        RadarAdapterSettings,
        TrackerSettings,
        BeamformerSettings,
        VoiceIdentifierSettings,
        TranscriberSettings,
    )
}
_SENSOR_STAGES: dict[type[Sensor], str] = {
    MicrophoneArray: "audio_localizer",
    Camera: "person_detector",
    Radar: "radar_adapter",
}


@dataclass(frozen=True)
class NodePlan:
    """One stage. ``sensors`` are those that it reads, or for the tracker those that it awaits.

    The audio of the arrays that are ``cleaned`` reaches it through their echo cancellers.
    """

    executable: str
    name: str
    sensors: tuple[str, ...]
    settings: Any
    cleaned: tuple[str, ...] = ()

    def takes(self, item: object) -> bool:
        """Whether this stage's ``process`` wants a reading or another stage's output."""
        match self.executable, item:
            case "tracker", _:
                return isinstance(item, Scan | NoiseScan)
            case _, AudioBlock(sensor=sensor) if sensor in self.sensors:
                return isinstance(item, CleanAudio) == (sensor in self.cleaned)
            case "beamformer", TrackSet():
                return True
            case "beamformer" | "echo_canceller", _:
                return False
            case "voice_identifier", _:
                return type(item) in (TrackSet, Voice)
            case "transcriber", _:
                return type(item) is Utterance
            case "person_detector", Scan(modality=Modality.AUDIO, kind=kind):
                return self.settings.image_plane and kind != Kind.PIXEL
        return isinstance(item, Reading) and item.sensor in self.sensors


def parse_overrides(assignments: Iterable[str]) -> dict[str, str]:
    """Settings by dotted name, from words of the form ``NAME=VALUE``."""
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment!r} sets nothing; write NAME=VALUE, e.g. tracker.seed=1")
        overrides[name.strip()] = value.strip()
    return overrides


def settings_for(executable: str, rig: Rig, overrides: Mapping[str, Any], *sensors: Sensor) -> Any:
    """The defaults, overridden in turn by the rig, by its sensors and by ``overrides``."""
    own = {name: value for sensor in sensors for name, value in sensor.settings.items()}
    values = _section(executable, rig.settings)
    values |= {name.removeprefix(f"{executable}."): value for name, value in own.items()}
    return SETTINGS[executable]().updated(values | _section(executable, overrides))


def plan(
    rig: Rig, overrides: Mapping[str, Any] | None = None, health: Health | None = None
) -> list[NodePlan]:
    """The nodes for a rig, each before those that it feeds. ``health`` hears what is left out."""
    overrides, health = overrides or {}, health or Health()
    shared = {name: settings_for(name, rig, overrides) for name in SETTINGS}
    joint = shared["audio_localizer"].method in JOINT_METHODS
    arrays = tuple(array.name for array in rig.of_type(MicrophoneArray))
    nodes = []
    if arrays and joint:
        nodes.append(
            NodePlan("audio_localizer", "audio_localizer", arrays, shared["audio_localizer"])
        )
    for sensor in rig.sensors.values():
        if type(sensor) not in _SENSOR_STAGES:
            continue
        if not (joint and sensor.name in arrays):
            executable = _SENSOR_STAGES[type(sensor)]
            name = _free_name(executable, sensor, nodes)
            settings = settings_for(executable, rig, overrides, sensor)
            nodes.append(NodePlan(executable, name, (sensor.name,), settings))
        elif sensor.settings:
            health.warn(
                f"{sensor}: its own settings are ignored, as one localizer serves all arrays; "
                "move them to the rig's settings"
            )
    awaited = tuple(node.sensors[0] for node in nodes)  # a joint scan bears its first array's name
    nodes.sort(key=lambda node: node.executable != "audio_localizer")  # a detector may take scans
    nodes.append(NodePlan("tracker", "tracker", awaited, shared["tracker"]))
    if arrays and shared["beamformer"].method != "none":
        array = shared["beamformer"].array or arrays[0]
        if array not in arrays:
            raise unknown("beamformer.array", array, arrays)
        nodes.append(NodePlan("beamformer", "beamformer", (array,), shared["beamformer"]))
        nodes += _identifier(shared["voice_identifier"], health)
    nodes += _transcriber(shared["transcriber"], nodes, health)
    cancellers = _cancellers(rig, overrides)
    cleaned = tuple(node.sensors[0] for node in cancellers)
    return cancellers + [replace(node, cleaned=cleaned) for node in nodes]


def build_stage(
    node: NodePlan, rig: Rig, transforms: TransformBuffer, first_id: int = 1
) -> Stage[Any, Any, Any]:
    """A fresh stage; labels or person ids count from ``first_id``.

    Each is imported only here, so that a node's process holds no other node's libraries.
    """
    keep_heap()
    sensors: list[Any] = [rig.sensors[name] for name in node.sensors]
    match node.executable:
        case "echo_canceller":
            from av_tracking.audio.echo.canceller import EchoCanceller

            return EchoCanceller(sensors[0], sensors[1:], node.settings)
        case "audio_localizer":
            from av_tracking.audio.localizer import AudioLocalizer

            return AudioLocalizer(rig, sensors, node.settings)
        case "person_detector":
            from av_tracking.vision.detector import PersonDetector

            return PersonDetector(rig, sensors[0], node.settings, transforms)
        case "radar_adapter":
            from av_tracking.radar.adapter import RadarAdapter

            return RadarAdapter(rig, sensors[0], node.settings, transforms)
        case "tracker":
            from av_tracking.tracking.tracker import Tracker

            awaited = {sensor.name: sensor for sensor in sensors}
            return Tracker(replace(rig, sensors=awaited), node.settings, transforms, first_id)
        case "beamformer":
            from av_tracking.separation.beamformer import Beamformer

            return Beamformer(rig, sensors[0], node.settings, transforms)
        case "voice_identifier":
            from av_tracking.speech.identity.identifier import VoiceIdentifier

            watchers = [n for n, s in rig.sensors.items() if isinstance(s, Camera | Radar)]
            return VoiceIdentifier(node.settings, first_id, watchers)
        case "transcriber":
            from av_tracking.speech.transcription.transcriber import Transcriber

            return Transcriber(node.settings)
    raise unknown("executable", node.executable, SETTINGS)


def _free_name(executable: str, sensor: Sensor, nodes: Iterable[NodePlan]) -> str:
    name, taken = f"{executable}_{ros_name(sensor.name)}", {node.name for node in nodes}
    while name in taken:
        name += "_too"
    return name


def _cancellers(rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
    """A canceller for each array that has a reference. Loudspeakers' settings apply to these."""
    loudspeakers = rig.of_type(Loudspeaker)
    settings = settings_for("echo_canceller", rig, overrides, *loudspeakers)
    nodes: list[NodePlan] = []
    for array in rig.of_type(MicrophoneArray):
        if settings.enabled and (loudspeakers or array.playback_channels):
            sensors = tuple(sensor.name for sensor in (array, *loudspeakers))
            name = _free_name("echo_canceller", array, nodes)
            nodes.append(NodePlan("echo_canceller", name, sensors, settings))
    return nodes


def _identifier(settings: VoiceIdentifierSettings, health: Health) -> list[NodePlan]:
    from av_tracking.speech.identity.identifier import unavailable

    if not settings.enabled:
        return []
    if reason := unavailable(settings):
        health.warn(f"identity is by position only: {reason}")
        return []
    return [NodePlan("voice_identifier", "voice_identifier", (), settings)]


def _transcriber(
    settings: TranscriberSettings, nodes: Iterable[NodePlan], health: Health
) -> list[NodePlan]:
    if not settings.enabled:
        return []
    if not any(node.executable == "beamformer" for node in nodes):
        health.warn("nothing is transcribed: that needs a microphone array and a beamformer")
        return []
    return [NodePlan("transcriber", "transcriber", (), settings)]


def _section(executable: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """One stage's values by field name, once every name is known to belong to some stage."""
    for name in values:
        if name.partition(".")[0] not in SETTINGS:
            every = [
                f"{s}.{field}" for s, kind in SETTINGS.items() for field in kind.declarations()
            ]
            alike = [each for each in every if each.endswith(f".{name}")]
            raise unknown("setting", name, alike or every)
    prefix = f"{executable}."
    return {name.removeprefix(prefix): v for name, v in values.items() if name.startswith(prefix)}
