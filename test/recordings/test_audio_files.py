import av
import numpy as np
import pytest
import soundfile

from av_tracking.model.errors import InputError
from av_tracking.model.readings import AudioBlock, Image
from av_tracking.recordings.files import media
from av_tracking.recordings.inputs import open_inputs
from av_tracking.recordings.rig_file import parse_rig

RATE = 16_000
WORDS = np.random.default_rng(0).integers(-100, 100, (3 * RATE, 8), dtype=np.int16) * 256
SAMPLES = WORDS[:, :4] / 2**15
ARRAY = {"type": "microphone_array", "microphones": np.eye(4, 3).tolist()}


def read(*inputs, array=ARRAY, **others):
    rig = parse_rig({"frame": "base", "sensors": {"array": array, **others}})
    with open_inputs([str(each) for each in inputs], rig) as recording:
        items = list(recording)
    blocks = [item.samples for item in items if isinstance(item, AudioBlock)]
    return np.concatenate(blocks), recording, items


@pytest.mark.parametrize("counted", [0, RATE])
@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        ("WAV", "PCM_16"),
        ("WAV", "PCM_U8"),
        ("WAVEX", "PCM_24"),
        ("RF64", "FLOAT"),
        ("W64", "PCM_32"),
        ("AIFF", "PCM_24"),
        ("CAF", "PCM_16"),
        ("AU", "PCM_16"),
    ],
)
def test_samples_past_what_the_header_counts_are_read(tmp_path, container, subtype, counted):
    path, rest = tmp_path / "a.wav", tmp_path / "rest"
    soundfile.write(path, SAMPLES[:counted], RATE, subtype, format=container)
    endian = "BIG" if container in ("AIFF", "CAF", "AU") else "LITTLE"
    soundfile.write(rest, SAMPLES[counted:], RATE, subtype, endian, "RAW")
    path.write_bytes(path.read_bytes() + rest.read_bytes())
    np.testing.assert_array_equal(read(path)[0], SAMPLES)


@pytest.mark.parametrize("container", ["WAV", "RF64", "AIFF", "CAF"])
def test_a_title_after_the_samples_is_no_sound(tmp_path, container):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", RATE, 4, format=container) as file:
        file.write(SAMPLES)
        file.title = "a meeting" * 20
    samples, recording, _ = read(tmp_path / "a.wav")
    assert (samples.shape, recording.health.warnings) == (SAMPLES.shape, [])


def test_a_flac_that_was_piped_and_so_states_no_length(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", WORDS[:, :4], RATE)
    path.write_bytes(path.read_bytes()[:22] + bytes(4) + path.read_bytes()[26:])
    np.testing.assert_array_equal(read(path)[0], SAMPLES)


def test_headerless_audio_has_the_rigs_format_and_names_what_is_assumed(tmp_path):
    SAMPLES.astype(">f4").tofile(tmp_path / "a.pcm")
    stated = {"sample_format": "F32BE", "sample_rate": 48_000, "channel_count": 4}
    samples, recording, _ = read(tmp_path / "a.pcm", array=ARRAY | stated)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (recording.duration, recording.health.warnings) == (1, [])
    WORDS[:, :4].tofile(tmp_path / "a.raw")
    samples, recording, _ = read(tmp_path / "a.raw")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert "taken as 4 channels of S16LE at 16000 Hz" in recording.health.warnings[0]


def test_a_wav_is_one_whatever_it_is_called(tmp_path):
    soundfile.write(tmp_path / "a.raw", WORDS[:, :4], RATE, format="WAV")
    np.testing.assert_array_equal(read(tmp_path / "a.raw")[0], SAMPLES)


@pytest.mark.parametrize("prefix", ["", "array="])
def test_mono_files_are_channels_in_the_order_given(tmp_path, prefix):
    paths = [tmp_path / name for name in ("d.wav", "c.flac", "b.wav", "a.aiff")]
    for path, channel in zip(paths, WORDS.T, strict=False):
        soundfile.write(path, channel, RATE)
    inputs = [f"{prefix}{path}" for path in paths]
    preset = {"type": "microphone_array", "preset": "respeaker_usb_4"}
    samples, recording, _ = read(*inputs, array=preset, speaker={"type": "loudspeaker"})
    np.testing.assert_array_equal(samples, SAMPLES)
    assert recording.rig.sensors["array"].channels is None

    soundfile.write(paths[0], WORDS[:RATE, 0], RATE)
    samples, recording, _ = read(*inputs)
    np.testing.assert_array_equal(samples[RATE:], SAMPLES[RATE:] * [0, 1, 1, 1])
    assert "differ in length" in recording.health.warnings[0]
    for content, rate, complaint in [(SAMPLES, RATE, "mono file"), (WORDS[:, 0], 8000, "8000 Hz")]:
        soundfile.write(paths[0], content, rate)
        with pytest.raises(InputError, match=complaint):
            read(*inputs)


def film(path, codec, tracks=(4,), delay=0):
    """One second of pictures, and three of sound in tracks of so many channels."""
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", 10, width=64, height=48)
        layouts = [{1: "mono", 4: "4.0", 8: "7.1"}[count] for count in tracks]
        streams = [container.add_stream(codec, RATE, layout=layout) for layout in layouts]
        for _ in range(10):
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((48, 64, 3), np.uint8))))
        container.mux(video.encode())
        for stream, words in zip(streams, np.hsplit(WORDS, np.cumsum(tracks)), strict=False):
            frame = av.AudioFrame.from_ndarray(
                words.reshape(1, -1).copy(), "s16", stream.layout.name
            )
            frame.sample_rate, frame.pts = RATE, round(delay * RATE)
            container.mux([*stream.encode(frame), *stream.encode()])
    return path


@pytest.mark.parametrize(
    ("name", "codec", "tracks"),
    [
        ("a.mkv", "flac", (8,)),
        ("a.mov", "pcm_s24le", (4,)),
        ("a.avi", "pcm_s16le", (4,)),
        ("a.mp4", "alac", (4,)),
        ("a.mkv", "pcm_f32le", (1, 1, 1, 1)),
    ],
)
def test_a_videos_sound_keeps_its_channels(tmp_path, name, codec, tracks):
    samples, _, _ = read(f"array={film(tmp_path / name, codec, tracks)}")
    np.testing.assert_array_equal(samples, WORDS[:, : sum(tracks)] / 2**15)


def test_sound_that_starts_later_and_outlasts_the_pictures_is_no_damage(tmp_path):
    path = film(tmp_path / "a.mkv", "flac", delay=0.5)
    _, recording, items = read(f"array={path}", path, eye={"type": "camera"})
    assert sum(isinstance(item, Image) for item in items) == 10
    assert next(item.time for item in items if isinstance(item, AudioBlock)) == 0.5
    assert not recording.health.warnings
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    assert "cut off" in read(f"array={path}", path, eye={"type": "camera"})[1].health.warnings[0]


def test_without_pyav_a_videos_sound_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(media, "available", lambda: False)
    with pytest.raises(InputError, match="pip install av"):
        read(f"array={film(tmp_path / 'a.mkv', 'flac')}")
