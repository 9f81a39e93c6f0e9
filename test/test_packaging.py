import runpy
from pathlib import Path
from unittest import mock

import pytest

ROOT = Path(__file__).parents[1]


def test_the_wheel_names_every_data_file_without_a_pattern():
    """setuptools 59.6 does not expand ** in package_data."""
    setuptools = pytest.importorskip("setuptools")
    with mock.patch.object(setuptools, "setup") as setup:
        runpy.run_path(str(ROOT / "setup.py"))
    named = set(setup.call_args.kwargs["package_data"]["av_tracking"])
    source = ROOT / "av_tracking"
    files = [*source.rglob("*.*"), *source.glob("messages/interfaces/av_tracking/*")]
    data = [path for path in files if path.is_file() and path.suffix not in (".py", ".pyc")]
    assert named == {str(path.relative_to(source)) for path in data}
