"""Bags, media and tables, and ROS message layouts to and from the model's types."""
