"""Which person each track is, by the sound of their voice."""
