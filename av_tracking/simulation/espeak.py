"""A script: ``espeak.py LIBRARY DATA VOICE TEXT`` writes 16-bit speech at 22050 Hz to stdout.

eSpeak NG keeps state from one sentence to the next and offers no reset, so only a fresh process
says the same thing twice. This one needs the standard library alone and starts in milliseconds.
"""

import ctypes
import sys

SYNCHRONOUS = 2
CHARACTER_POSITION = 1
UTF8 = 1


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
def _write(samples: int, count: int, _events: int) -> int:
    sys.stdout.buffer.write(ctypes.string_at(samples, 2 * count) if samples else b"")
    return 0


def main(library: str, data: str, voice: str, text: str) -> None:
    espeak = ctypes.CDLL(library)
    espeak.espeak_Initialize(SYNCHRONOUS, 0, data.encode(), 0)
    espeak.espeak_ng_SetRandSeed(ctypes.c_long(1))
    espeak.espeak_SetSynthCallback(_write)
    if espeak.espeak_SetVoiceByName(voice.encode()):
        sys.exit(f"no voice named {voice}")
    size = ctypes.c_size_t(len(text) + 1)
    espeak.espeak_Synth(text.encode(), size, 0, CHARACTER_POSITION, 0, UTF8, None, None)


if __name__ == "__main__":
    main(*sys.argv[1:])
