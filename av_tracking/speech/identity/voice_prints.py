"""The file that keeps voice prints between runs, for users who ask for one."""

import os
import tempfile
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from av_tracking.model.errors import InputError
from av_tracking.speech.identity.gallery import Evidence
from av_tracking.speech.identity.network import DIMENSIONS


def load_prints(path: Path) -> list[Evidence]:
    """The prints in a file, or none if it is yet to be written."""
    if not path.exists():
        if not os.access(path.parent, os.W_OK):
            raise _error(path, "cannot be written; name a file in a folder that exists")
        return []
    try:
        with np.load(path) as file:
            persons, seconds = file["persons"].astype(int), file["seconds"].astype(float)
            embeddings = file["embeddings"].astype(float).reshape(len(persons), DIMENSIONS)
        if not (np.isfinite(embeddings).all() and (seconds > 0).all() and (persons > 0).all()):
            raise ValueError
        rows = zip(seconds.tolist(), embeddings, persons.tolist(), strict=True)
        return [Evidence(*row) for row in rows]
    except (OSError, EOFError, BadZipFile, KeyError, TypeError, ValueError, AttributeError):
        raise _error(path, "holds no voice prints; delete it, or name another file") from None


def save_prints(path: Path, prints: list[Evidence]) -> None:
    """Replace the file in one step. Only its owner may read it: a voice print is personal data."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
            np.savez(
                file,
                persons=[each.person for each in prints],
                seconds=[each.seconds for each in prints],
                embeddings=[each.embedding for each in prints],
            )
        Path(file.name).replace(path)
    except OSError as error:
        raise _error(path, f"cannot be written ({error.strerror}); name another file") from None


def _error(path: Path, problem: str) -> InputError:
    return InputError(f"voice_identifier.voice_prints: {str(path)!r} {problem}")
