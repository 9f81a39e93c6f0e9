"""Tracks and their voices in, who each track is out."""

from typing import Any

from av_tracking.messages import conversions
from av_tracking.model.tracks import Identity
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.interfaces import make
from av_tracking.nodes.core.running import run
from av_tracking.nodes.core.stage_node import StageNode


class VoiceIdentifierNode(StageNode):
    executable = "voice_identifier"
    gives_ids = True

    def wire(self) -> None:
        self._identities = self.output(interfaces.IDENTITIES)
        self.listen_to_tracks(urgent=True)
        self.listen(
            interfaces.VOICES, lambda m: self.feed(conversions.decode_voice(m)), urgent=False
        )

    def hand_over(self, old: Any, new: Any) -> None:
        new.inherit(old)

    def publish(self, identity: Identity) -> None:
        self.ids.use(identity.person)
        self._identities.publish(conversions.encode_identity(make, identity))


def main() -> int:
    return run(VoiceIdentifierNode)
