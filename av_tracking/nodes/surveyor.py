"""Gathers the scans of a running rig, for ``av-tracking calibrate``."""

import math
from collections.abc import Callable
from typing import Any

from av_tracking.calibration.survey import Survey
from av_tracking.graph import NodePlan
from av_tracking.messages import conversions
from av_tracking.model.errors import InputError
from av_tracking.model.rig import Rig
from av_tracking.model.settings import Settings
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.people import is_human_frame
from av_tracking.nodes.core.running import ros_session

PATIENCE = 15.0  # s without a scan


class SurveyorNode(BaseNode):
    executable = "surveyor"

    def __init__(self, rig: Rig) -> None:
        super().__init__(Job(rig, {}, NodePlan(self.executable, self.executable, (), Settings())))
        self.survey = Survey(rig, self.health)
        self.follow(interfaces.TF_STATIC, lambda tf: self._add_transforms(tf, static=True))
        self.follow(interfaces.TF, lambda tf: self._add_transforms(tf, static=False))
        self.listen(interfaces.MEASUREMENTS, self._add_scan, shed=False)

    def seconds(self) -> float:
        """For how long, by its stamps, the sensor that has been heard the longest has been."""
        logs = self.survey.logs.values()
        return max((log.scans[-1].time - log.scans[0].time for log in logs), default=-math.inf)

    def _add_scan(self, message: Any) -> None:
        self.survey.add(conversions.decode_scan(message))

    def _add_transforms(self, message: Any, static: bool) -> None:
        for transform in conversions.decode_transforms(message, static):
            if not is_human_frame(transform.child):
                self.survey.add(transform)


def listen(rig: Rig, seconds: float, progress: Callable[[float, float], None]) -> Survey:
    """Until the scans span ``seconds``, or stop coming, or Ctrl-C."""
    with ros_session([]) as session:
        node = SurveyorNode(rig)
        session.add(node)
        done = -math.inf
        while done < seconds and session.wait(lambda: node.seconds() > done, PATIENCE):  # noqa: B023
            done = node.seconds()
            progress(done, seconds)
    if not node.survey.logs:
        reasons = "".join(f" ({warning})" for warning in node.health.warnings)
        raise InputError(
            f"no scan of the rig's sensors came on the topic {interfaces.MEASUREMENTS.name}"
            f"{reasons}; start the nodes first, or give a recording"
        )
    return node.survey
