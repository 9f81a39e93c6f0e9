"""From a rig to the processes that a launch file starts."""
