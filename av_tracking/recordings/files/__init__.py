"""Plain files as input: audio, video and tables."""
