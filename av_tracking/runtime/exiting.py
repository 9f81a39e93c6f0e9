"""An exit that native code cannot hold up.

Code that hangs with Python's lock held stops every Python thread and signal handler. So the time
limit is a POSIX timer, which calls C's ``_exit`` on a thread of its own.
"""

import atexit
import ctypes
import sys
import time
from collections.abc import Callable
from contextlib import suppress

LIMIT = 3.0  # seconds; ros2 launch waits 5 before it sends the next signal

_SIGEV_THREAD = 2
_status = 1  # a program that does not get to note one has failed


class _SigEvent(ctypes.Structure):
    """Linux's ``struct sigevent``, with at least as much padding."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("padding", ctypes.c_byte * 48),
    )


def note_status(status: int) -> int:
    """Say what the process is about to exit with, and return that."""
    global _status
    _status = status
    return status


def at_exit(clean_up: Callable[[], object]) -> None:
    """Clean up when the process exits. After ``LIMIT`` it ends anyway, with the noted status."""

    def limited() -> None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):  # it may be closed
                stream.flush()
        if sys.platform == "linux":
            _exit_after(LIMIT, _status)
        clean_up()

    atexit.register(limited)


def _exit_after(seconds: float, status: int) -> None:
    with suppress(OSError):  # without the library there is no limit
        library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
        event = _SigEvent(status, 0, _SIGEV_THREAD, ctypes.cast(library["_exit"], ctypes.c_void_p))
        once = (ctypes.c_long * 4)(0, 0, *divmod(round(seconds * 1e9), 10**9))  # struct itimerspec
        if (
            library.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer))
            == 0
        ):
            library.timer_settime(timer, 0, once, None)
