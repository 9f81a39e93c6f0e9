"""File names as other libraries need them."""

from pathlib import Path

from av_tracking.model.errors import InputError


def opencv_name(path: Path) -> str:
    """The path for OpenCV, which encodes it as UTF-8 in any locale, and crashes if it cannot."""
    try:
        return bytes(path).decode()
    except UnicodeError:
        raise InputError(f"OpenCV cannot open {path}, whose name is not UTF-8; rename it") from None
