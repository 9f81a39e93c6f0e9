import numpy as np
import pytest

from av_tracking.model.errors import InputError
from av_tracking.recordings.rig_file import load_rig, parse_rig

RIG = """frame: /base_link
sensors:
  façade:
    type: microphone_array
    preset: respeaker_usb_4
    xyz: [0, 0, 1e-1]
settings:
  tracker: {seed: 3}
"""


def sensor(**keys):
    return parse_rig({"frame": "room", "sensors": {"it": keys}}).sensors["it"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_rig_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "rig.yaml"
    path.write_bytes(RIG.replace("\n", line_end).encode(encoding))
    rig = load_rig(path)
    array = rig.sensors["façade"]
    assert (rig.frame, rig.settings) == ("base_link", {"tracker.seed": 3})
    assert array.channels == (1, 2, 3, 4)
    np.testing.assert_allclose(array.microphones[0], [-0.032, 0, 0])
    np.testing.assert_allclose(array.pose.translation, [0, 0, 0.1])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (RIG.replace("xyz", "xzy").encode(), "unknown key 'xzy'; did you mean 'xyz'"),
        (RIG.replace("usb_4", "usb4").encode(), "did you mean 'respeaker_usb_4'"),
        (RIG.replace("1e-1", "0,1").encode(), "xyz must be a list of 3 numbers"),
        (RIG.replace("xyz: [0, 0, 1e-1]", "rpy: [0, 0, 90]").encode(), "degrees.*1.5708"),
        (RIG.replace("xyz: [0, 0, 1e-1]", "channels: [1, 1, 2, 3]").encode(), "4 different"),
        (RIG.replace("    xyz", "\txyz").encode(), "line 6"),
        ((RIG + "frame: odom\n").encode(), "line 9: 'frame' is given twice"),
        (RIG.encode("cp1252"), "save it as UTF-8"),
        (RIG.replace("1e-1", "1e200").encode(), "xyz .* is past the limit"),
        (b"", "key: value"),
        (b"a: &a [*a]", "limit"),
        (b"#" * 2**21, "limit"),
    ],
    ids=range(12),
)
def test_a_bad_rig_is_refused_in_one_line(tmp_path, content, complaint):
    path = tmp_path / "rig.yaml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=complaint) as error:
        load_rig(path)
    assert "\n" not in str(error.value)


def test_a_focal_length_in_millimetres_is_refused():
    with pytest.raises(InputError, match="must be in pixels"):
        sensor(type="camera", size=[640, 480], intrinsics={"fx": 4, "fy": 4, "cx": 320, "cy": 240})


def test_too_many_sensors_are_refused():
    with pytest.raises(InputError, match="1 to 64"):
        parse_rig({"frame": "room", "sensors": {f"r{n}": {"type": "radar"} for n in range(65)}})


@pytest.mark.parametrize("scale", [1, -0.02])
def test_a_projection_gives_intrinsics_and_pose(scale):
    matrix = np.array([[500, 0, 320], [0, 510, 240], [0, 0, 1]])
    looking_along_y = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    projection = matrix @ np.column_stack([looking_along_y, -looking_along_y @ [1, 2, 3]])
    camera = sensor(type="camera", size=[640, 480], projection=(scale * projection).tolist())
    np.testing.assert_allclose(camera.calibration.matrix, matrix, atol=1e-9)
    np.testing.assert_allclose(camera.pose.translation, [1, 2, 3])
    np.testing.assert_allclose(camera.pose.rotation, [[0, -1, 0], [1, 0, 0], [0, 0, 1]], atol=1e-9)


def test_a_ros_calibration_file_is_found_beside_the_rig(tmp_path):
    (tmp_path / "ost.yaml").write_text(
        "image_width: 640\nimage_height: 480\ndistortion_model: equidistant\n"
        "camera_matrix: {rows: 3, cols: 3, data: [500, 0, 320, 0, 510, 240, 0, 0, 1]}\n"
        "distortion_coefficients: {rows: 1, cols: 4, data: [0.1, 0, 0, 0]}\n"
    )
    (tmp_path / "rig.yaml").write_text(
        "frame: a\nsensors: {c: {type: camera, calibration: ost.yaml}}"
    )
    calibration = load_rig(tmp_path / "rig.yaml").sensors["c"].calibration
    assert (calibration.size, calibration.model) == ((640, 480), "equidistant")
    assert calibration.matrix[1, 1] == 510


def test_a_camera_placed_by_tf_looks_along_its_optical_z():
    rig = parse_rig({"frame": "room", "sensors": {"c": {"type": "camera"}}})
    mount = rig.mount(rig.sensors["c"], "optical")
    assert mount.frame == "optical"
    np.testing.assert_allclose(mount.pose.to_parent(np.eye(3)), [[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    assert rig.mount(rig.sensors["c"]).frame == "room"


def array_of(**keys):
    return parse_rig({"frame": "base", "sensors": {"a": {"type": "microphone_array", **keys}}})


EARS = [[0, 0.09, 0], [0, -0.09, 0]]


def test_a_preset_names_its_playback_channel_unless_a_microphone_is_put_there():
    assert array_of(preset="respeaker_usb_4").sensors["a"].playback_channels == (5,)
    rewired = array_of(preset="respeaker_usb_4", channels=[2, 3, 4, 5])
    assert rewired.sensors["a"].playback_channels == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"playback_channels": [1]}, "none of them a microphone's"),
        ({"playback_channels": [2.5]}, "channel numbers"),
        ({"head": {"radius": 9}}, "0.02 to 0.3 metres"),
        ({"head": {"radius": 0.25}}, "measure them from its centre"),
        ({"responses": "absent.sofa"}, "absent.sofa"),
    ],
)
def test_a_wrong_head_or_playback_channel_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        array_of(microphones=EARS, **keys)


@pytest.mark.parametrize(("code_page", "word"), [("cp1252", "Größe…"), ("shift_jis", "表示")])
def test_only_comments_may_be_in_a_legacy_code_page(tmp_path, code_page, word):
    path, text = tmp_path / "rig.yaml", "frame: base  # {}\nsensors: {{{}: {{type: radar}}}}\n"
    path.write_bytes(text.format(word, "radar").encode(code_page))
    assert list(load_rig(path).sensors) == ["radar"]
    path.write_bytes(text.format("", word).encode(code_page))
    with pytest.raises(InputError, match=r"line 2.*save it as UTF-8"):
        load_rig(path)
