"""What is made of separated voices: whose each one is, and its words."""
