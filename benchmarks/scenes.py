"""Word errors, diarization and tracking in random scenes, against a microphone and any peers.

Our words are those of ``process --transcribe``, which has to find the turns and whose they are.
The first microphone and the peers are told both: each true turn is cut from the microphone, or from
the peer's voice that was on the talker, for the same recognizer. Of several peer commands, each
scene counts the best for each figure. Each scene's own figures go to standard error.

Scenes, and the results of the microphone and the peers, are kept in --cache. Remove it after a
change to the simulator, the recognizer or a peer.
"""

import argparse
import csv
import hashlib
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from av_tracking.runtime.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
import soundfile  # noqa: E402
import yaml  # noqa: E402
from situations import SITUATIONS, Block, draw, read_corpus  # noqa: E402

from av_tracking import pipeline  # noqa: E402
from av_tracking.evaluation.options import Options  # noqa: E402
from av_tracking.evaluation.paths import SPACES, distances  # noqa: E402
from av_tracking.evaluation.runs import evaluate  # noqa: E402
from av_tracking.evaluation.speech import SpokenTurn, read_turns, score_speech  # noqa: E402
from av_tracking.evaluation.tables import Table  # noqa: E402
from av_tracking.recordings.rig_file import load_rig  # noqa: E402
from av_tracking.simulation.output import write_scene  # noqa: E402
from av_tracking.simulation.scene_file import load_scene  # noqa: E402
from av_tracking.speech.settings import TranscriberSettings  # noqa: E402
from av_tracking.speech.transcription.whisper import Whisper  # noqa: E402

Figures = dict[str, float]

OURS, MICROPHONE, PEER = "ours", "microphone", "peer"
BEST = {"cpwer": min, "der": min, "mota": max}
MARGIN = 0.2  # s that are cut with a turn, on each side
PAUSE = 0.6  # s, under which a peer's turn goes on


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def rendered(name: str, scene: Block, folder: Path) -> Path:
    """The scene's folder. Its file `inputs` has the inputs of ``process``, one on each line."""
    text = yaml.safe_dump(scene, sort_keys=False, default_flow_style=None)
    folder = folder.resolve() / f"{name}-{digest(text)}"
    if not (folder / "inputs").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "scene.yaml").write_text(text)
        _, *others = write_scene(load_scene(folder / "scene.yaml"), folder, "files")
        soundfile.write(folder / "array.flac", *soundfile.read(folder / "array.wav", dtype="int16"))
        (folder / "array.wav").unlink()
        (folder / "inputs").write_text("\n".join([f"array={folder / 'array.flac'}", *others]))
    return folder


def inputs(scene: Path) -> list[str]:
    return (scene / "inputs").read_text().splitlines()


def score_ours(scene: Path) -> Figures:
    rig = load_rig(scene / "rig.yaml")
    pipeline.process(inputs(scene), rig, scene / OURS, {"transcriber.enabled": True})
    return {"cpwer": 1.0} | score(scene, scene / OURS)  # there is none if no word was found


def score_microphone(scene: Path) -> Figures:
    words = scene / f"{MICROPHONE}.csv"
    if not words.exists():
        turns = read_turns(scene / "turns.csv")
        write_turns(words, [recognized(turn, scene / "mixture.wav") for turn in turns])
    return score_words(scene, words)


def score_peer(scene: Path, command: str) -> Figures:
    out = scene / f"peer-{digest(command)}"
    if not (words := out / "words.csv").exists():
        options = ["--rig", scene / "rig.yaml", "--out", out]
        process = [*shlex.split(command), "process", *inputs(scene), *options]
        subprocess.run(process, check=True, stdout=subprocess.DEVNULL)
        write_turns(out / "utterances.csv", speaking_turns(out / "tracks.csv"))
        write_turns(words, [recognized(turn, voice) for turn, voice in voices_on_turns(scene, out)])
    return score(scene, out) | score_words(scene, words)


def score(scene: Path, run: Path) -> Figures:
    (found,) = evaluate(scene, [run], Options(space="azimuth"), voices=False).scores.values()
    return found.figures


def score_words(scene: Path, words: Path) -> Figures:
    figures = score_speech(read_turns(scene / "turns.csv"), read_turns(words), (0, 0), collar=0)
    return {"cpwer": figures.get("cpwer", 1.0)}


def speaking_turns(tracks: Path) -> list[SpokenTurn]:
    turns: list[SpokenTurn] = []
    with tracks.open(newline="") as file:
        rows = [
            (row["id"], float(row["t"])) for row in csv.DictReader(file) if int(row["speaking"])
        ]
    for talker, time in sorted(rows):
        if turns and turns[-1].talker == talker and time - turns[-1].end < PAUSE:
            turns[-1] = turns[-1]._replace(end=time)
        else:
            turns.append(SpokenTurn(time, time, talker))
    return turns


def voices_on_turns(scene: Path, run: Path) -> Iterator[tuple[SpokenTurn, Path]]:
    """Each true turn that a track was on, with the voice of the track that was on it longest."""
    truth, found = (
        Table(path).paths("azimuth", None) for path in (scene / "truth.csv", run / "tracks.csv")
    )
    for turn in read_turns(scene / "turns.csv"):
        own = truth.who == truth.names.index(turn.talker)
        own &= (turn.start <= truth.times) & (truth.times <= turn.end)
        votes = Counter[int]()
        for mouth, rows in zip(truth.points[own], found.sample(truth.times[own], 0.1), strict=True):
            (off,) = distances(mouth[None], found.points[rows], "azimuth")
            votes.update(found.who[rows[off <= SPACES["azimuth"].gate]].tolist())
        for who, _ in votes.most_common(1):
            yield turn, run / f"speaker_{found.names[who]}.wav"


@cache
def whisper() -> Whisper:
    return Whisper(TranscriberSettings())


def recognized(turn: SpokenTurn, voice: Path) -> SpokenTurn:
    """Without the transcriber's speech detector, which passes nothing of a very noisy turn."""
    samples, rate = soundfile.read(voice, dtype="float32")
    start, end = max(turn.start - MARGIN, 0), turn.end + MARGIN
    clip = samples[round(start * rate) : round(end * rate)]
    return turn._replace(text=whisper().recognize(clip, TranscriberSettings().window).text)


def write_turns(path: Path, turns: Iterable[SpokenTurn]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("start", "end", "id", "text"), *turns])


def score_scene(scene: Path, peers: list[str]) -> dict[str, Figures]:
    scores = {MICROPHONE: score_microphone(scene), OURS: score_ours(scene)}
    if runs := [score_peer(scene, command) for command in peers]:
        scores[PEER] = {key: best(run[key] for run in runs) for key, best in BEST.items()}
    return scores


def cells(scenes: list[dict[str, Figures]]) -> dict[str, str]:
    """A row of the table by heading: means over the scenes' figures, which are by system."""
    row = {}
    for key in BEST:
        for system in (MICROPHONE, PEER, OURS):
            if key in scenes[0].get(system, {}):
                row[f"{key}: {system}"] = f"{np.mean([each[system][key] for each in scenes]):.2f}"
    return row


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--speech", type=Path, required=True, help="a folder such as LibriSpeech's test-clean")
    add("--situations", nargs="+", choices=SITUATIONS, default=list(SITUATIONS))
    add("--seeds", type=int, nargs=2, default=(101, 104), metavar=("FIRST", "LAST"))
    add("--peer", action="append", default=[], metavar="COMMAND", help="in place of av-tracking")
    add("--cache", type=Path, default=Path("out/scenes"))
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    corpus, rows = read_corpus(args.speech), []
    for situation in args.situations:
        scores = []
        for seed in range(args.seeds[0], args.seeds[1] + 1):
            scene = rendered(f"{situation}-{seed}", draw(situation, seed, corpus), args.cache)
            scores.append(score_scene(scene, args.peer))
            print(scene.name, *cells(scores[-1:]).values(), sep=" | ", file=sys.stderr)
        rows.append({"Situation": SITUATIONS[situation].__doc__} | cells(scores))
    for row in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
