"""Sizes past which input is refused at once, so that memory and time stay bounded."""

MAX_SENSORS = 64
MAX_CHANNELS = 128
MAX_IMAGE_SIDE = 8192  # pixels
MAX_POINTS = 100_000  # in one radar cloud
MAX_MEASUREMENTS = 256  # in one scan
MAX_RIG_BYTES = 1 << 20
MIN_SAMPLE_RATE = 8_000  # Hz
MAX_SAMPLE_RATE = 96_000  # Hz
