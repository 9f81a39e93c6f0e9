"""A script: ``espeak.py LIBRARY DATA VOICE TEXT`` writes 16-bit speech at 22050 Hz to stdout.

For each word, a line on stderr says at which character and at which millisecond it begins.

eSpeak NG keeps state from one sentence to the next and offers no reset, so only a fresh process
says the same thing twice. This one needs the standard library alone and starts in milliseconds.
"""

import ctypes
import sys
from collections.abc import Iterable
from itertools import takewhile

SYNCHRONOUS = 2
CHARACTER_POSITION = 1
UTF8 = 1
LAST_EVENT, WORD = 0, 1
WORD_MARK = "word"


class _Event(ctypes.Structure):
    """espeak_EVENT, in which characters count from 1."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("type", "message", "character", "length")),
        *((name, ctypes.c_int) for name in ("millisecond", "sample")),
        ("user_data", ctypes.c_void_p),
        ("id", ctypes.c_char * 8),
    )


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(_Event))
def _write(samples: int, count: int, events: Iterable[_Event]) -> int:
    for event in takewhile(lambda event: event.type != LAST_EVENT, events):
        if event.type == WORD:
            print(WORD_MARK, event.character - 1, event.millisecond, file=sys.stderr)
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
