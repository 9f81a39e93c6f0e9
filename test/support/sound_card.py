"""A microphone that PortAudio really opens: an ALSA PCM that reads its samples from a file."""

import ctypes.util
from importlib.util import find_spec

import pytest

needs_portaudio = pytest.mark.skipif(
    not (ctypes.util.find_library("portaudio") and find_spec("sounddevice")),
    reason="PortAudio or sounddevice is not installed",
)


def plug_in(config, name, samples):
    """Write an ALSA configuration with one input that reads float32 ``samples``."""
    files = f'file "/dev/null"; infile "{samples}"; format raw'
    text = f"pcm.{name} {{ type file; slave.pcm {{ type null }}; {files} }}\n"
    # PortAudio fails an assertion unless some device cannot be opened.
    text += "pcm.unusable { type none }\n"
    draft = config.with_suffix(".new")
    draft.write_text(text)
    draft.replace(config)
