"""Whole runs against the truth, from their files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from av_tracking.evaluation.figures import Score
from av_tracking.evaluation.options import Options
from av_tracking.evaluation.paths import Paths
from av_tracking.evaluation.speech import find_turns, score_speech
from av_tracking.evaluation.tables import Table, read_association_error, shared_space
from av_tracking.evaluation.tracks import score_tracks
from av_tracking.evaluation.voices import MonoFile, score_voices
from av_tracking.model.errors import InputError
from av_tracking.model.rig import Sensor
from av_tracking.recordings.results.utterances import RTTM, UTTERANCES

MIXTURE = "(mixture)"  # the name under which the unprocessed sound is scored beside the runs
_AUDIO = (".wav", ".flac")


@dataclass(frozen=True)
class Evaluation:
    """``scores`` by the name of each run, under ``options`` with nothing left open."""

    truth: Path
    options: Options
    scores: dict[str, Score]
    warnings: list[str]


def evaluate(
    truth: Path,
    runs: Sequence[Path],
    options: Options | None = None,
    seen_from: Sensor | None = None,
    voices: bool = True,
) -> Evaluation:
    """Score each of the ``runs``: a folder with ``tracks.csv``, or any table of tracks.

    ``truth`` is a folder with ``truth.csv``, or any table. ``voice_<id>`` and ``mixture`` audio
    beside it is compared with ``speaker_<id>`` audio beside each run's table, and ``turns.csv``
    with ``utterances.csv``. With ``seen_from``, positions are first brought into that sensor's
    axes, or into its image.
    """
    options = options or Options()
    true_table = Table(truth / "truth.csv" if truth.is_dir() else truth)
    tables = {
        name: Table(run / "tracks.csv" if run.is_dir() else run)
        for name, run in zip(_names(runs), runs, strict=True)
    }
    space = options.space or shared_space([true_table, *tables.values()], seen_from)
    true_paths = true_table.paths(space, seen_from)
    options = replace(options, space=space).completed(true_paths)
    evaluation = Evaluation(truth, options, {}, [])
    if seen_from and seen_from.pose is None:
        evaluation.warnings.append(
            f"{seen_from} has no xyz or rpy; it is taken to be at the origin"
        )
    for name, table in tables.items():
        found = table.paths(space, seen_from)
        score = evaluation.scores[name] = score_tracks(true_paths, found, options)
        evaluation.warnings.extend(f"{name}: {doubt}" for doubt in _doubts(table, found, options))
        if (associations := table.path.with_name("associations.csv")).is_file():
            score.figures["association_error"] = read_association_error(associations)
    folders = {name: table.path.parent for name, table in tables.items()}
    _add_speech(evaluation, true_table.path.parent, folders)
    if voices:
        _add_voices(evaluation, true_table.path.parent, folders)
    return evaluation


def _names(runs: Sequence[Path]) -> list[str]:
    """As few of the last parts of their paths as tell the runs apart."""
    parts = [run.resolve().parts for run in runs]
    for count in range(1, max(map(len, parts), default=1) + 1):
        names = [str(Path(*path[-count:])) for path in parts]
        if len({MIXTURE, *names}) > len(runs):
            return names
    raise InputError("the same run is given twice; give each once")


def _doubts(table: Table, found: Paths, options: Options) -> list[str]:
    """Likely reasons for a bad score that are not the tracker's fault."""
    doubts = []
    if found.span and not (found.span[0] < options.end and found.span[1] >= options.start):
        doubts.append(
            f"its times, {found.span[0]:.12g} to {found.span[1]:.12g} s, all lie outside the "
            f"scored {options.start:.12g} to {options.end:.12g} s; put both tables on one clock"
        )
    if options.space in ("xyz", "xy") and table.deviation > options.gate:
        doubts.append(
            f"it puts its own error at {table.deviation:.1f} m, which is past the gate, as when "
            "one array hears no range; try --space azimuth"
        )
    return doubts


def _add_speech(evaluation: Evaluation, truth: Path, folders: dict[str, Path]) -> None:
    options = evaluation.options
    if (true_turns := find_turns(truth, ("turns.csv", "turns.rttm"))) is None:
        return
    for name, folder in folders.items():
        if (turns := find_turns(folder, (UTTERANCES, RTTM))) is not None:
            figures = score_speech(true_turns, turns, (options.start, options.end), options.collar)
            evaluation.scores[name].figures |= figures


def _add_voices(evaluation: Evaluation, truth: Path, folders: dict[str, Path]) -> None:
    scores, options = evaluation.scores, evaluation.options
    clean = {talker: MonoFile(path) for talker, path in _audio(truth, "voice_").items()}
    runs = {}
    for name, folder in folders.items():
        if files := _audio(folder, "speaker_"):
            followers = scores[name].followers.items()
            runs[name] = {talker: MonoFile(files[id_]) for talker, id_ in followers if id_ in files}
    if not clean or not runs:
        if options.quality:
            raise InputError(
                "there are no voices to rate; put voice_<id>.wav beside the truth and "
                "speaker_<id>.wav beside the tracks"
            )
        return
    if mixture := _audio(truth, "mixture").get(""):
        runs[MIXTURE] = dict.fromkeys(clean, MonoFile(mixture))
    heard = score_voices(clean, runs, options.block, options.quality)
    for name, result in heard.items():
        score = scores.setdefault(name, Score())
        score.figures |= result.figures
        score.curves |= result.curves
        score.voices = result.voices
        if mixture and name != MIXTURE and "sdr" in result.figures:
            score.figures["sdr_gain"] = result.figures["sdr"] - heard[MIXTURE].figures["sdr"]


def _audio(folder: Path, prefix: str) -> dict[str, Path]:
    """Audio files by what follows the prefix. Ids are looked up here, so none chooses a path."""
    paths = (path for path in sorted(folder.glob(f"{prefix}*")) if path.suffix.lower() in _AUDIO)
    return {path.stem.removeprefix(prefix): path for path in paths}
