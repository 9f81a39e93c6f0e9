"""The nodes that a rig needs, each in its own process, on topics that something else publishes."""

from av_tracking.nodes.launch.description import describe


def generate_launch_description():
    return describe(lambda launch: [*launch.tracking(), *launch.bag_recorder()])
