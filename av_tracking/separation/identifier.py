"""The stage that tells which person each track is."""

from av_tracking.model.stage import Stage
from av_tracking.model.tracks import Identity, TrackSet, Voice
from av_tracking.separation.settings import VoiceIdentifierSettings


def unavailable(settings: VoiceIdentifierSettings) -> str:
    """Why voices cannot be identified here, or nothing if they can."""
    return "voice identity is not built yet"


class VoiceIdentifier(Stage[VoiceIdentifierSettings, Voice | TrackSet, Identity]):
    def __init__(self, settings: VoiceIdentifierSettings, first_person: int = 1) -> None:
        super().__init__(settings)

    def process(self, item: Voice | TrackSet) -> list[Identity]:
        return []
