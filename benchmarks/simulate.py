"""What simulating costs at two durations, and how well rooms meet their RT60."""

import argparse
import tempfile

import commands
import numpy as np
from pyroomacoustics.experimental import measure_rt60
from scipy import signal

from av_tracking.model.geometry import Bounds, Pose
from av_tracking.model.rig import MicrophoneArray
from av_tracking.simulation.acoustics import Capsules, Reverberation
from av_tracking.simulation.room import Room
from av_tracking.simulation.scene import RATE

REPEATS = 3  # of the short runs, which a busy machine disturbs most


def cost(scene: str, duration: float) -> tuple[float, float]:
    """CPU seconds and peak megabytes of the whole command, speech synthesis included."""
    with tempfile.TemporaryDirectory() as folder:
        return commands.cost("simulate", scene, "--duration", duration, "--out", folder)


def rt60_ratios(count: int) -> list[float]:
    """T30 over the RT60 asked for, in random rooms of LibriJump's ranges."""
    random = np.random.default_rng(0)
    capsules = Capsules(MicrophoneArray(name="microphone", microphones=np.zeros((1, 3))))
    high_pass = signal.butter(4, 80, "high", fs=RATE, output="sos")
    ratios = []
    for _ in range(count):
        size = random.uniform([2, 2, 2], [10, 10, 3])
        room = Room(Bounds(np.zeros(3), size), random.uniform(0.2, 0.8))
        source, listener = random.uniform(0.15, 0.85, (2, 3)) * size
        (reverberation,) = Reverberation(room, capsules, random).response(
            source, Pose.from_rpy(listener), 0
        )
        ratios.append(measure_rt60(signal.sosfilt(high_pass, reverberation), RATE, 30) / room.rt60)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["demo", "librijump_3"])
    parser.add_argument("--duration", type=float, default=20, help="the shorter one, in seconds")
    args = parser.parse_args()
    print("scene, start-up CPU s; then CPU s less start-up and peak MB, at 1x and 10x the duration")
    for scene in args.scenes:
        start_up, _ = min(cost(scene, 0.1) for _ in range(REPEATS))
        short, small = min(cost(scene, args.duration) for _ in range(REPEATS))
        long, large = cost(scene, 10 * args.duration)
        short, long = short - start_up, long - start_up
        print(
            f"{scene:12} {start_up:4.1f} {short:6.1f} {small:4.0f} {long:6.1f} {large:4.0f}"
            f"  ratio {long / short:.1f}"
        )
    ratios = rt60_ratios(100)
    print(f"measured RT60 in 100 rooms: {min(ratios):.2f} to {max(ratios):.2f} of that asked for")


if __name__ == "__main__":
    main()
