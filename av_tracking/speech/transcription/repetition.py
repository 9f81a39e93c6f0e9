"""Whisper's habit of saying something over and over where it is unsure."""

from collections.abc import Sequence

# People do say "no, no, no" and "again, again", so a short phrase has to come more often.
_LONG_PHRASE = 4  # tokens, from which a second copy is suspect
_SHORT_COPIES = 4


def before_repetition(tokens: Sequence[int]) -> Sequence[int]:
    """Up to the end of the first copy of the earliest phrase that repeats; all, if none does."""
    for start in range(len(tokens)):
        for size in range(1, (len(tokens) - start) // 2 + 1):
            phrase = list(tokens[start : start + size])
            copies = 2 if size >= _LONG_PHRASE else _SHORT_COPIES
            if list(tokens[start : start + copies * size]) == copies * phrase:
                return tokens[: start + size]
    return tokens
