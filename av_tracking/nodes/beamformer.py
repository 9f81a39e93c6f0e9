"""Microphones and tracks in, a voice for each track out."""

from av_tracking.model.tracks import ActiveVoice, Voice
from av_tracking.nodes import messages
from av_tracking.nodes.messages import make
from av_tracking.nodes.people import People
from av_tracking.nodes.running import run
from av_tracking.nodes.stage_node import StageNode
from av_tracking.recordings import layouts


class BeamformerNode(StageNode):
    executable = "beamformer"

    def wire(self) -> None:
        self._people = People()
        self._voices = self.output(messages.VOICES)
        self._active = self.output(messages.ACTIVE_VOICE)
        if self.sensors[0].pose is None:
            self.listen_to_tf()
        self.follow(messages.IDENTITIES, self._people.receive)
        self.listen_to_tracks(urgent=False)
        self.listen_to_sensor(self.sensors[0], self.feed)

    def publish(self, voice: Voice) -> None:
        message = layouts.encode_voice(make, voice, self.rig.frame, self._people[voice.label])
        output = self._active if isinstance(voice, ActiveVoice) else self._voices
        output.publish(message, voice.end)


def main() -> int:
    return run(BeamformerNode)
