import pytest
from support.misplaced import ARRAY, CAMERA, LINE, RADAR, placed, rig_of, scans_of, seated

from av_tracking.model.health import Health
from av_tracking.tracking.disagreement import DisagreementMonitor


def warnings_of(scans):
    health = Health()
    monitor = DisagreementMonitor(health)
    for scan in scans:
        monitor.add(scan, scan.mount.pose)
    return health.warnings


@pytest.mark.parametrize("fixed", [ARRAY, LINE, RADAR])
@pytest.mark.parametrize("degrees", [0, 9, -20])
def test_only_a_turned_sensor_is_warned_of(fixed, degrees):
    rig = rig_of(fixed, placed(CAMERA, (0, 0.8, 0), (0, 0, degrees)))
    warnings = warnings_of(scans_of([fixed, placed(CAMERA, (0, 0.8, 0))], rig, seconds=40))
    assert ["av-tracking calibrate" in each for each in warnings] == [True] * bool(degrees)


def test_a_television_beside_silent_people_is_no_disagreement():
    rig = rig_of(ARRAY, CAMERA)
    heard = scans_of([ARRAY], rig, lambda _: [[2.5, -2.0, 0.2]] * 2, seconds=60)
    seen = scans_of([CAMERA], rig, seated, seconds=60)
    assert not warnings_of(sorted(heard + seen, key=lambda scan: scan.time))
