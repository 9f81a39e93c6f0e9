"""The DDS settings of a process that publishes raw images."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

_VARIABLE, _OLD_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def image_environment() -> dict[str, str]:
    """Variables that give Fast DDS room for images; none if the user has a profile of their own."""
    if os.environ.get(_VARIABLE) or os.environ.get(_OLD_VARIABLE):
        return {}
    profile = Path(get_package_share_directory("av_tracking"), "config/fastdds.xml")
    old = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return {_OLD_VARIABLE if old else _VARIABLE: str(profile)}
