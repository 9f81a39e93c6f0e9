"""Every tracking figure of one run."""

import numpy as np

from av_tracking.evaluation.figures import Score, mean
from av_tracking.evaluation.metrics.clear import clear_mot
from av_tracking.evaluation.metrics.frames import Frame, make_frames
from av_tracking.evaluation.metrics.hota import AT_GATE, hota
from av_tracking.evaluation.metrics.localization import localization_error
from av_tracking.evaluation.metrics.ospa import gospa, ospa, ospa2
from av_tracking.evaluation.options import Options
from av_tracking.evaluation.paths import Paths
from av_tracking.model.geometry import Array

_PER_FRAME = (
    *("ospa", "ospa_localization", "ospa_cardinality"),
    *("gospa", "gospa_localization", "gospa_missed", "gospa_false"),
    "localization_error",
)


def score_tracks(truth: Paths, found: Paths, options: Options | None = None) -> Score:
    """Instants with neither people nor tracks are left out, as they would lower mean errors."""
    options = (options or Options()).completed(truth)
    instants = options.instants()
    frames = make_frames(truth, found, instants, options.space, options.gate)
    series = _series(frames, options)
    clear, higher_order = clear_mot(frames, options.gate), hota(frames, options.gate)
    seconds = len(instants) * options.step
    figures = {name: mean(values) for name, values in series.items()}
    figures |= {name: float(values[AT_GATE]) for name, values in higher_order._asdict().items()}
    figures |= {
        "hota": mean(higher_order.hota),
        "mota": clear.mota,
        "motp": clear.motp,
        "recall": clear.recall,
        "precision": clear.precision,
        "switches": clear.switches,
        # As Iatariene et al. 2025, section 3.3, define them.
        "swap_rate": clear.switches / seconds,
        "fragmentation_rate": (clear.switches + clear.breaks) / seconds,
    }
    series["people"], series["tracks"] = np.transpose([frame.distances.shape for frame in frames])
    return Score(
        figures,
        curves={name: (instants, values) for name, values in series.items()},
        followers={truth.names[p]: found.names[t] for p, t in sorted(clear.followers.items())},
    )


def _series(frames: list[Frame], options: Options) -> dict[str, Array]:
    metric = options.cutoff, options.order
    values = np.full((len(frames), len(_PER_FRAME)), np.nan)
    for row, (_, _, apart) in zip(values, frames, strict=True):
        if any(apart.shape):
            row[:] = *ospa(apart, *metric), *gospa(apart, *metric), localization_error(apart)
    window = max(1, round(options.window / options.step))
    return dict(zip(_PER_FRAME, values.T, strict=True)) | {"ospa2": ospa2(frames, window, *metric)}
