"""Tracks and their voices in, who each track is out."""

from av_tracking.model.tracks import Identity
from av_tracking.nodes import messages
from av_tracking.nodes.messages import make
from av_tracking.nodes.running import run
from av_tracking.nodes.stage_node import StageNode
from av_tracking.recordings import layouts


class VoiceIdentifierNode(StageNode):
    executable = "voice_identifier"
    gives_ids = True

    def wire(self) -> None:
        self._identities = self.output(messages.IDENTITIES)
        self.listen_to_tracks(urgent=True)
        self.listen(messages.VOICES, lambda m: self.feed(layouts.decode_voice(m)), urgent=False)

    def publish(self, identity: Identity) -> None:
        self.ids.use(identity.person)
        self._identities.publish(layouts.encode_identity(make, identity))


def main() -> int:
    return run(VoiceIdentifierNode)
