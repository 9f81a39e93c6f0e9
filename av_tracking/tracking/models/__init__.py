"""What the filters assume of motion, birth, detection and measurement."""
