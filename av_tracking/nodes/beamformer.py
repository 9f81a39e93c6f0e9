"""Microphones and tracks in, a voice for each track and its utterances out."""

from dataclasses import replace

from av_tracking.messages import conversions
from av_tracking.messages.utterances import encode_utterance
from av_tracking.model.tracks import ActiveVoice, Utterance, Voice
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
        self._utterances = self.output(interfaces.UTTERANCES)
        if self.sensors[0].pose is None:
            self.listen_to_tf()
        self.follow(interfaces.IDENTITIES, self._people.receive)
        self.listen_to_tracks(urgent=False)
        self.listen_to_array(self.sensors[0])

    def publish(self, sound: Voice | Utterance) -> None:
        frame, person = self.rig.frame, self._people[sound.label]
        if isinstance(sound, Utterance):
            named = replace(sound, person=person)
            self._utterances.offer(lambda: encode_utterance(make, named, frame), sound.speech_end)
        else:
            output = self._active if isinstance(sound, ActiveVoice) else self._voices
            output.offer(lambda: conversions.encode_voice(make, sound, frame, person), sound.end)


def main() -> int:
    return run(BeamformerNode)
