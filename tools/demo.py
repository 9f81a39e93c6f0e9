"""``./dev demo``: render the demo scene, play it through the nodes, and print who said what.

Further arguments go to ``av-tracking live``. The recorded voices and the recognizer are fetched
once. Without the voices the talkers are synthetic, and without the recognizer turns have no words.
"""

import argparse
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
import soundfile  # noqa: E402
import yaml  # noqa: E402

from av_tracking import cli  # noqa: E402
from av_tracking.evaluation.speech import find_turns  # noqa: E402
from av_tracking.recordings.results.utterances import UTTERANCES  # noqa: E402
from av_tracking.runtime.weights import SPEECH  # noqa: E402
from av_tracking.simulation.scene_file import SHIPPED  # noqa: E402

VOICES, SCENE, RESULTS = Path("out/demo-voices"), Path("out/demo-scene"), Path("out/demo")

# The tests in PocketSphinx's source release (BSD-2-Clause) have three people's speech, as 16-bit
# mono at 16 kHz.
RELEASE = "5.1.1"
SHA256 = "675778b309a22dfc9b7d37f7621976bba491d2a5f8c59696bd77fd6d07271355"
RATE = 16_000
_NOVEL = "librivox/sense_and_sensibility_01_austen_64kb"
SCRIPTS = (  # for each talker of the demo: the start in seconds, the recording and its words
    (
        (1.0, f"{_NOVEL}-0880.wav", "he was not an ill disposed young man"),
        (
            6.3,
            f"{_NOVEL}-0890.wav",
            "unless to be rather cold hearted and rather selfish is to be ill disposed",
        ),
        (16.6, f"{_NOVEL}-0930.wav", "he might even have been made amiable himself"),
    ),
    (
        (4.0, "goforward.raw", "go forward ten meters"),
        (14.6, "something.raw", "go somewhere and do something"),
    ),
    (
        (10.8, "cards/005.wav", "eight of spades four of clubs seven of hearts"),
        (18.2, "cards/003.wav", "seven of clubs"),
    ),
)


def wav_name(recording: str) -> str:
    return f"{Path(recording).stem}.wav"


def fetch_voices() -> bool:
    """Whether all recordings are in ``VOICES`` now. pip checks the release's checksum."""
    wanted = [recording for script in SCRIPTS for _, recording, _ in script]
    if all((VOICES / wav_name(recording)).exists() for recording in wanted):
        return True
    print("demo: fetching recorded voices (34 MB)", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        pinned = Path(scratch, "requirements.txt")
        pinned.write_text(f"pocketsphinx=={RELEASE} --hash=sha256:{SHA256}")
        pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary=pocketsphinx"]
        done = subprocess.run([*pip, "-r", pinned, "-d", scratch], capture_output=True, text=True)
        if done.returncode:
            reason = done.stderr.strip().rpartition("\n")[2]
            print(f"demo: the voices will be synthetic, for pip says: {reason}", file=sys.stderr)
            return False
        VOICES.mkdir(parents=True, exist_ok=True)
        with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as release:
            for recording in wanted:
                member = release.extractfile(f"pocketsphinx-{RELEASE}/test/data/{recording}")
                target = VOICES / wav_name(recording)
                if recording.endswith(".raw"):
                    soundfile.write(target, np.frombuffer(member.read(), "<i2"), RATE)
                else:
                    target.write_bytes(member.read())
    return True


def recorded_scene() -> Path:
    """A file of the demo scene in which the talkers follow ``SCRIPTS``."""
    talkers = yaml.safe_load((SHIPPED / "demo.yaml").read_text())["talkers"]
    for talker, script in zip(talkers, SCRIPTS, strict=True):
        del talker["turn"], talker["pause"]
        talker["says"] = [
            {"start": start, "file": wav_name(recording), "text": text}
            for start, recording, text in script
        ]
    path = VOICES / "demo.yaml"
    path.write_text(yaml.safe_dump({"extends": "demo", "talkers": talkers}))
    return path


def fetch_recognizer() -> bool:
    if not SPEECH.present:
        print("demo: fetching Whisper base (290 MB)", file=sys.stderr)
        if subprocess.run(["av-tracking", "models", "speech"]).returncode:
            print("demo: going on without words", file=sys.stderr)
    return SPEECH.present


def print_turns(results: Path) -> None:
    print("\nWho said what:")
    for turn in find_turns(results, [UTTERANCES]) or []:
        print(f"{turn.start:5.1f} to {turn.end:4.1f} s  person {turn.talker}  {turn.text}".rstrip())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="DIR", help="for the results")
    args, further = parser.parse_known_args()
    scene = recorded_scene() if fetch_voices() else "demo"
    live = ["live", "--play", SCENE / "bag", "--rig", SCENE / "rig.yaml", "--out", args.out]
    live += ["--transcribe"] if fetch_recognizer() else []
    for command in (["simulate", scene, "--out", SCENE], [*live, *further]):
        if status := cli.main([str(word) for word in command]):
            return status
    print_turns(args.out)
    return 0


if __name__ == "__main__":
    sys.exit(main())
