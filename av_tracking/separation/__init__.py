"""Beamformers, and the dereverberation before them."""
