"""The DDS settings of a process that publishes raw images."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def image_environment() -> dict[str, str]:
    """Variables that give Fast DDS room for images; none if the user has a profile of their own."""
    if any(os.environ.get(name) for name in _PROFILE_VARIABLES):
        return {}
    profile = Path(get_package_share_directory("av_tracking"), "config/fastdds.xml")
    return dict.fromkeys(_PROFILE_VARIABLES, str(profile))
