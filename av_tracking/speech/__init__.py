"""What is made of separated voices: who each one is."""
