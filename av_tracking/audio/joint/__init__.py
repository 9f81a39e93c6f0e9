"""What the localizers that give positions from all arrays together have in common."""
