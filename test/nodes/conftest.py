import pytest

from av_tracking import cli
from av_tracking.runtime.exiting import note_status


def pytest_sessionfinish(exitstatus):
    note_status(exitstatus)  # in case the probes hang at exit


@pytest.fixture
def graph(tmp_path):
    from support.ros import Graph

    graph = Graph(tmp_path)
    yield graph
    graph.close()


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    """The start of the demo, and in ``processed`` what ``process`` makes of its bag."""
    folder = tmp_path_factory.mktemp("scene")
    assert cli.main(["simulate", "demo", "--duration", "6", "--out", str(folder)]) == 0
    inputs = [str(folder / "bag"), "--rig", str(folder / "rig.yaml")]
    assert cli.main(["process", *inputs, "--out", str(folder / "processed")]) == 0
    return folder
