"""Feeding a stage, as its drivers do."""

from av_tracking.model.readings import AudioBlock

RATE = 16_000


def blocks(samples, size=512, start=0.0, rate=RATE, sensor="array", frame=""):
    return [
        AudioBlock(sensor, start + at / rate, rate, samples[at : at + size], frame=frame)
        for at in range(0, len(samples), size)
    ]


def run(stage, items):
    """Everything that the items give, including what is still held at their end."""
    return [output for item in items for output in stage.process(item)] + stage.flush()
