"""The settings of the voice identifier and the transcriber."""

from dataclasses import dataclass

from av_tracking.model.settings import Settings, setting


@dataclass(frozen=True)
class VoiceIdentifierSettings(Settings):
    section = "voice_identifier"

    enabled: bool = setting(True, "Link tracks to persons by their voices.")
    model: str = setting("", "A CAM++ weights file; empty for that of `av-tracking models voice`.")
    threshold: float = setting(
        0.65,
        "Cosine similarity at which two long segments of speech are as likely one person as two.",
        range=(0.0, 1.0),
        live=True,
    )
    max_people: int = setting(
        0, "The most people that there can be; 0 if unknown.", range=(0, 128), live=True
    )
    voice_prints: str = setting(
        "", "A file to load voice prints from and save them to; empty keeps them in memory only."
    )


@dataclass(frozen=True)
class TranscriberSettings(Settings):
    section = "transcriber"

    enabled: bool = setting(False, "Recognize the words of each utterance, as `--transcribe` does.")
    model: str = setting(
        "",
        "The folder of a Whisper model in CTranslate2's format; "
        "empty for that of `av-tracking models speech`.",
    )
    language: str = setting(
        "en", "What people speak, as a code such as `de`; `auto` guesses it for each utterance."
    )
    window: int = setting(
        10,
        "Length to which an utterance is padded for the first attempt. "
        "30 is the most accurate and the slowest.",
        unit="s",
        range=(5, 30),
    )
    device: str = setting("cpu", "What runs the model.", choices=("cpu", "cuda"))
    threads: int = setting(1, "The cores that the model may use.", range=(1, 64))
    max_waiting: float = setting(
        30.0,
        "Speech that may wait for the node. Past it, the oldest utterances get no text.",
        unit="s",
        range=(0, 3600),
        live=True,
    )
