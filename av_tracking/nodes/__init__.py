"""The ROS 2 nodes: thin drivers of the stages, and the only code that imports rclpy."""
