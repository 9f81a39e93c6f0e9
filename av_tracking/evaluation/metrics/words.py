"""Word error rates."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

# Chinese and Japanese leave no spaces, so each of their characters counts as a word.
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff]")


def words(text: str) -> list[str]:
    """The words of a text, in lower case and with no punctuation but inner apostrophes."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")
    kept = "".join(c if c == "'" or unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return [word for each in _UNSPACED.sub(r" \g<0> ", kept).split() if (word := each.strip("'"))]


def word_errors(said: Sequence[str], heard: Sequence[str]) -> int:
    """The fewest substitutions, deletions and insertions that turn one into the other."""
    codes = np.unique([*said, *heard], return_inverse=True)[1]
    shorter, longer = sorted(np.split(codes, [len(said)]), key=len)
    costs = steps = np.arange(len(longer) + 1)
    for word in shorter:
        inner = np.minimum(costs[1:] + 1, costs[:-1] + (longer != word))
        costs = np.minimum.accumulate(np.append(costs[0] + 1, inner) - steps) + steps
    return int(costs[-1])


def word_error_rate(said: Sequence[Sequence[str]], heard: Sequence[Sequence[str]]) -> float:
    """The word error rate, with talkers paired for the fewest errors; NaN if none were said.

    For several talkers this is CHiME-6's cpWER (Watanabe et al. 2020).
    """
    if not (total := sum(map(len, said))):
        return math.nan
    # Left unpaired, every word of a talker is an error.
    saved = np.reshape(
        [len(one) + len(other) - word_errors(one, other) for one in said for other in heard],
        (len(said), len(heard)),
    )
    paired = saved[linear_sum_assignment(saved, maximize=True)].sum()
    return float(total + sum(map(len, heard)) - paired) / total
