"""Microphone arrays: STFT, localizers and voice activity."""
