"""The nodes that a rig needs, on a bag and its simulated time."""

from av_tracking.nodes.launch.description import describe


def generate_launch_description():
    return describe(
        lambda launch: [*launch.tracking(), *launch.player()],
        use_sim_time=("true", "Take the time from /clock"),
        bag=(None, "A ROS 2 bag's folder, or an .mcap, .db3 or ROS 1 .bag file"),
        rate=("1", "Times real time; 0 for as fast as the nodes go"),
        loop=("false", "Start again at the end"),
    )
