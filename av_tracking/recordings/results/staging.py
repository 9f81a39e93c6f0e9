"""Output folders that change all at once or not at all."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import soundfile

from av_tracking.model.errors import InputError


@contextmanager
def staged_folder(folder: Path, replaces: Sequence[str] = ()) -> Iterator[Path]:
    """An empty folder to write in, whose content moves into ``folder`` if the block succeeds.

    What an earlier run left there goes: entries of the same names, and those that match the glob
    patterns in ``replaces``. Anything else in ``folder`` is the user's, and stays.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder to write in")
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        _swap(folder, new, old, replaces)
    except soundfile.SoundFileError:  # which keeps the system's reason to itself
        raise InputError(f"cannot write audio in {folder}; is its disk full?") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if created:
            with suppress(OSError):  # it goes only if it is empty
                folder.rmdir()


def _swap(folder: Path, new: Path, old: Path, replaces: Sequence[str]) -> None:
    """Every old entry leaves before any new one comes, and a failure puts them all back."""
    lock = os.open(folder, os.O_RDONLY)
    done: list[tuple[Path, Path]] = []
    try:
        with suppress(OSError):  # against another run; some network file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        arriving = {path: folder / path.name for path in new.iterdir()}
        leaving = {path for pattern in replaces for path in folder.glob(pattern)}
        leaving |= set(filter(os.path.lexists, arriving.values()))
        for source, target in [*((path, old / path.name) for path in leaving), *arriving.items()]:
            done.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                target.rename(source)
        raise
    finally:
        os.close(lock)
