"""Utterances to words, with Whisper."""
