"""Playing a recording into the nodes no faster than they go."""
