"""Acoustic echo cancellation: taking what the robot plays out of what its microphones hear."""
