"""Each sensor's correction, from all pairs of sensors that measured the same people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from av_tracking.calibration import selection
from av_tracking.calibration.pairs import CORRECTION, OWN, SHARED, Agreement, Equations, SensorPair
from av_tracking.calibration.search import guesses
from av_tracking.calibration.series import PARAMETERS, TIME, YAW, SensorSeries
from av_tracking.calibration.survey import Survey
from av_tracking.model.errors import InputError, unknown
from av_tracking.model.geometry import Array, Pose, wrap

LEAST_MEASUREMENTS = 20
BLURS = (0.12, 0.08, 0.05, 0.03, 0.015, 0.0, 0.0)  # rad, at each step from a rough guess
POLISH = (0.02, 0.0, 0.0)  # and from a good one
ROUGH = np.array([0.1, 0.1, 0.1, 0.1, 0.1, 1.0, 1.0])  # a prior that keeps a search in hand
COINCIDENT = 4.0  # standard errors by which two sensors must agree better than by chance
NEAR = (0.2, 0.3)  # rad of yaw and s; a guess that is farther from the rig's is its rival
RIVAL = 1.2  # a rival must have this many times the coincidence of the best guess so far


@dataclass(frozen=True, eq=False)
class Correction:
    """What to add to a sensor's x, y, z, roll, pitch, yaw and time_offset, and its ``pose`` then.

    ``changes`` (7,) are 0 where the recording does not show that the rig is wrong. ``deviations``
    (7,) say how well it tells each number.
    """

    changes: Array
    deviations: Array
    pose: Pose

    @property
    def moves(self) -> bool:
        return bool(self.changes[:TIME].any())


def calibrate(survey: Survey, fixed: str) -> dict[str, Correction]:
    """Corrections of those sensors that can be tied to the ``fixed`` one, directly or by others."""
    if fixed not in survey.rig.sensors:
        raise unknown("sensor", fixed, survey.rig.sensors)
    observed = {name: SensorSeries(log) for name, log in survey.logs.items()}
    observed = {name: each for name, each in observed.items() if len(each) >= LEAST_MEASUREMENTS}
    if fixed not in survey.logs or sum(map(len, survey.logs[fixed].scans)) < LEAST_MEASUREMENTS:
        raise InputError(
            f"{survey.rig.sensors[fixed]} is the fixed sensor but measured almost nobody; "
            "walk and talk before it for half a minute, or fix another"
        )
    if fixed not in observed:
        return {}
    names = [fixed, *(name for name in observed if name != fixed)]
    problem = _Problem([observed[name] for name in names])
    while problem.tie_another():
        pass
    return {names[index]: correction for index, correction in problem.solve().items()}


class _Problem:
    """Sensor 0 is fixed. ``unknowns`` are each sensor's own in turn, and then the shared ones."""

    def __init__(self, sensors: list[SensorSeries]) -> None:
        self.sensors, self.tied = sensors, [0]
        self.unknowns = np.zeros(OWN * len(sensors) + SHARED)
        self.columns = np.arange(OWN * len(sensors)).reshape(-1, OWN)[:, CORRECTION]

    def tie_another(self) -> bool:
        """Place the sharpest sensor that coincides with those that are placed, if one does."""
        loose = [index for index in range(len(self.sensors)) if index not in self.tied]
        for index in sorted(loose, key=lambda index: self.sensors[index].vagueness):
            if (unknowns := self._search(index)) is not None:
                self.unknowns = unknowns
                self.tied.append(index)
                return True
        return False

    def solve(self) -> dict[int, Correction]:
        free = self.tied[1:]
        if not free:
            return {}
        pairs = self._pairs(combinations(self.tied, 2))
        pairs = [pair for pair in pairs if pair.agreement(self.unknowns).coincidence > 0]
        unknowns = self.unknowns
        for _ in range(3):  # the choice is made on a linearization, which the choice improves
            information, evidence = self._marginal(pairs, unknowns, self.columns[free].ravel())
            estimates = unknowns[self.columns[free]]
            wrong = selection.wrong_numbers(information, evidence, estimates)
            priors = selection.deviations(wrong, estimates)
            unknowns = self._fit(pairs, unknowns, free, priors, POLISH)
        changes = unknowns[self.columns[free]] * wrong
        changes[:, YAW] = wrap(changes[:, YAW])
        deviations = _deviations(information, priors)
        return {
            index: Correction(change, deviation, self.sensors[index].corrected(change))
            for index, change, deviation in zip(free, changes, deviations, strict=True)
        }

    def _pairs(self, indices: Iterable[tuple[int, int]]) -> list[SensorPair]:
        """Any two cones meet somewhere, so two line arrays say nothing of each other."""
        pairs = [SensorPair(self.sensors, *each) for each in indices]
        return [pair for pair in pairs if not pair.sharp.cones]

    def _search(self, index: int) -> Array | None:
        """The unknowns with one more sensor at its best guess, unless chance could explain it."""
        pairs = self._pairs((index, other) for other in self.tied)
        if not pairs:
            return None
        placed = [(self.sensors[other], self.unknowns[self.columns[other]]) for other in self.tied]

        def tried(guess: Array, priors: Array, blurs: Sequence[float]) -> tuple[Array, Agreement]:
            unknowns = self.unknowns.copy()
            unknowns[self.columns[index]] = guess
            unknowns = self._fit(pairs, unknowns, [index], priors, blurs)
            each = np.array([pair.agreement(unknowns) for pair in pairs])
            return unknowns, Agreement(each[:, 0].sum(), each[:, 1].sum(), each[:, 2].max())

        # Among many people some wrong guess always coincides a little, so the rig is favoured.
        nothing = np.zeros(len(PARAMETERS))
        best, agreement = tried(nothing, selection.SPIKES, POLISH)
        least_fit, needed = agreement.fit, max(agreement.coincidence, 0)
        for guess in [nothing, *guesses(self.sensors[index], placed)]:
            unknowns, rival = tried(guess, ROUGH, BLURS)
            far = (np.abs(unknowns[self.columns[index, [YAW, TIME]]]) > NEAR).any()
            if rival.fit > least_fit and rival.coincidence > needed * (RIVAL if far else 1):
                best, agreement, needed = unknowns, rival, rival.coincidence
        return best if agreement.significance > COINCIDENT else None

    def _fit(
        self,
        pairs: list[SensorPair],
        unknowns: Array,
        free: list[int],
        priors: Array,
        blurs: Sequence[float],
    ) -> Array:
        """Gauss-Newton steps on the biases and on the corrections of the ``free`` sensors."""
        deviations = np.ones(len(unknowns))
        deviations[self.columns] = 0.0
        deviations[self.columns[free]] = priors
        moved, unknowns = np.flatnonzero(deviations), unknowns.copy()
        precisions = deviations[moved] ** -2
        for blur in blurs:
            equations = self._equations(pairs, unknowns, blur)
            information = equations.information[np.ix_(moved, moved)] + np.diag(precisions)
            gradient = equations.gradient[moved] - precisions * unknowns[moved]
            unknowns[moved] += np.linalg.solve(information, gradient)
        return unknowns

    def _equations(self, pairs: list[SensorPair], unknowns: Array, blur: float = 0.0) -> Equations:
        information, gradient = np.zeros((len(unknowns),) * 2), np.zeros(len(unknowns))
        for pair in pairs:
            equations = pair.equations(unknowns, blur)
            information[np.ix_(pair.columns, pair.columns)] += equations.information
            gradient[pair.columns] += equations.gradient
        return Equations(information, gradient)

    def _marginal(
        self, pairs: list[SensorPair], unknowns: Array, columns: Array
    ) -> tuple[Array, Array]:
        """The information and evidence about these corrections, whatever the biases are."""
        equations = self._equations(pairs, unknowns)
        information = equations.information
        evidence = equations.gradient + information @ unknowns
        biases = np.setdiff1d(np.arange(len(unknowns)), self.columns)
        shared = information[np.ix_(biases, columns)]
        gains = np.linalg.solve(information[np.ix_(biases, biases)] + np.eye(len(biases)), shared).T
        own = information[np.ix_(columns, columns)]
        return own - gains @ shared, evidence[columns] - gains @ evidence[biases]


def _deviations(information: Array, spreads: Array) -> Array:
    """(sensors, 7): of each number by the recording alone, against the fixed sensor's.

    The same number of other sensors is left free, or a free sensor would vouch for another.
    """
    deviations = np.empty(spreads.shape)
    for kind, its_own in enumerate(np.eye(spreads.shape[1], dtype=bool)):
        priors = np.where(its_own, 1.0, spreads).ravel() ** -2
        precisions = 1 / np.linalg.inv(information + np.diag(priors)).diagonal() - priors
        deviations[:, kind] = np.maximum(precisions, 1e-12).reshape(spreads.shape)[:, kind] ** -0.5
    return deviations
