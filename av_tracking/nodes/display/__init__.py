"""Tracks for other people's tools: rviz and REP-155."""
