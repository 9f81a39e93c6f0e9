import pytest
import yaml

from av_tracking.simulation.scene_file import load_scene


@pytest.fixture
def make_scene(tmp_path):
    """A scene from its keys: by default a second in a large anechoic room with no noise."""

    def make(sensors, **keys):
        content = {
            "duration": 1,
            "room": {"size": [12, 10, 4], "floor_centre": [0, 0, -1.5], "rt60": 0},
            "snr": 120,
            "rig": {"frame": "room", "sensors": sensors},
        }
        path = tmp_path / "scene.yaml"
        path.write_text(yaml.safe_dump(content | keys))
        return load_scene(path)

    return make
