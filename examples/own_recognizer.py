"""Hand each utterance to a recognizer of your own, and publish its words.

    python3 examples/own_recognizer.py my-recognizer --its-options

The arguments are a command that takes a WAV file last, and prints the words. To call a library or
a service instead, rewrite ``recognize``. What is published on ``transcripts`` reaches rviz,
REP-155, utterances.csv and the report just as the transcriber's words do.
"""

import subprocess
import sys
import tempfile
from contextlib import suppress

import numpy as np
import rclpy
import soundfile
from av_tracking.msg import Utterance
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.utilities import remove_ros_args


def recognize(command: list[str], samples: np.ndarray, rate: int) -> str:
    with tempfile.NamedTemporaryFile(suffix=".wav") as wav:
        soundfile.write(wav.name, samples, rate)
        return subprocess.check_output([*command, wav.name], text=True, timeout=60).strip()


class OwnRecognizer(Node):
    def __init__(self, command: list[str]) -> None:
        super().__init__("own_recognizer")
        self._command = command
        self._transcripts = self.create_publisher(Utterance, "transcripts", 10)
        self.create_subscription(Utterance, "utterances", self._transcribe, 10)

    def _transcribe(self, utterance: Utterance) -> None:
        try:
            utterance.text = recognize(
                self._command, np.array(utterance.data), utterance.sample_rate
            )
        except (OSError, subprocess.SubprocessError) as error:
            self.get_logger().warning(str(error))
            return
        utterance.data = []
        self._transcripts.publish(utterance)
        self.get_logger().info(f"track {utterance.label}: {utterance.text}")


if __name__ == "__main__":
    if not (arguments := remove_ros_args()[1:]):
        sys.exit(__doc__)
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(OwnRecognizer(arguments))
