"""Ready bearings, and the sectors that are left out of them."""

import numpy as np
import pytest
from support.array_rooms import array
from support.plane_waves import CIRCLE, degrees, localizer

from av_tracking.audio.settings import AudioLocalizerSettings
from av_tracking.model.errors import InputError
from av_tracking.model.readings import Bearings
from av_tracking.model.scans import Kind

PAIR = [[0, -0.03, 0], [0, 0.03, 0]]


def bearings(time, *azimuths, elevation=np.nan):
    return Bearings("array", time, np.radians([(a, elevation) for a in azimuths]).reshape(-1, 2))


def test_slow_reports_pass_at_once_even_when_empty():
    stage = localizer(array(CIRCLE))
    (first,) = stage.process(bearings(0.0, 30, 35, elevation=10))
    (second,) = stage.process(bearings(0.1))
    (third,) = stage.process(bearings(0.2, -170))
    assert degrees([first]) == pytest.approx(np.array([[30, 10], [35, 10]]))
    assert (second.time, len(second)) == (0.1, 0)
    assert np.isnan(third.values[0, 1:]).all()


def test_fast_reports_are_pooled_for_each_source():
    stage, random = localizer(array(CIRCLE)), np.random.default_rng(0)
    reports = [bearings(k / 100, [180, 60][k % 2] + random.normal(0, 2)) for k in range(200)]
    scans = [scan for report in reports for scan in stage.process(report)][1:]
    assert np.diff([scan.time for scan in scans]) == pytest.approx(0.07)
    errors = np.sort(degrees(scans)[:, 0].reshape(-1, 2) % 360) - [60, 180]
    assert errors.std() < 1.4


def test_what_came_before_a_pause_is_not_mixed_with_what_follows():
    stage = localizer(array(CIRCLE))
    stage.process(bearings(0.0, 10))
    stage.process(bearings(0.01, 10))
    assert degrees(stage.process(bearings(5.0, 16)))[:, 0] == pytest.approx([16])


def test_a_line_gives_cones():
    (scan,) = localizer(array(PAIR)).process(bearings(0, 30, 150))
    assert scan.kind is Kind.CONE
    assert degrees([scan])[:, 0] == pytest.approx([60, 60])


@pytest.mark.parametrize(
    ("microphones", "sectors", "left"),
    [
        (CIRCLE, (150, -150), [-100, 0, 80]),
        (CIRCLE, (-10, 10, 250, 270), [80, 170]),
        (CIRCLE, (-180, 180), []),
        (PAIR, (90, 110), [80, 90, 170]),  # as cones; 80 degrees looks like 100
    ],
)
def test_excluded_sectors(microphones, sectors, left):
    stage = localizer(array(microphones), excluded_sectors=sectors)
    found = degrees(stage.process(bearings(0, -100, 0, 80, 170)))[:, 0]
    assert sorted(found) == pytest.approx(left)


def test_half_a_sector_is_refused():
    with pytest.raises(InputError, match="pairs of from and to"):
        AudioLocalizerSettings(excluded_sectors=(10, 20, 30))
