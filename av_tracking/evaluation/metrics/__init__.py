"""One module for each published metric."""
