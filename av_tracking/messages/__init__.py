"""ROS messages to and from the model's types. None of it needs ROS."""
