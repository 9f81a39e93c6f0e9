"""Microphones and tracks in, a voice for each track out."""

from av_tracking.messages import conversions
from av_tracking.model.tracks import ActiveVoice, Voice
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.clean_audio import ArrayNode
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.core.people import PersonLookup
from av_tracking.nodes.core.running import run


class BeamformerNode(ArrayNode):
    executable = "beamformer"

    def wire(self) -> None:
        self._people = PersonLookup()
        self._voices = self.output(interfaces.VOICES)
        self._active = self.output(interfaces.ACTIVE_VOICE)
        if self.sensors[0].pose is None:
            self.listen_to_tf()
        self.follow(interfaces.IDENTITIES, self._people.receive)
        self.listen_to_tracks(urgent=False)
        self.listen_to_array(self.sensors[0])

    def publish(self, voice: Voice) -> None:
        message = conversions.encode_voice(make, voice, self.rig.frame, self._people[voice.label])
        output = self._active if isinstance(voice, ActiveVoice) else self._voices
        output.publish(message, voice.end)


def main() -> int:
    return run(BeamformerNode)
