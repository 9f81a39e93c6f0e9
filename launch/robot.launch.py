"""The drivers that a rig names, and the nodes that it needs."""

from av_tracking.nodes.launch.description import describe


def generate_launch_description():
    return describe(lambda launch: [*launch.drivers(), *launch.tracking(), *launch.bag_recorder()])
