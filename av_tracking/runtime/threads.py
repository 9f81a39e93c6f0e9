"""Our matrices are small, so the numerical libraries' thread pools only burn a robot's cores."""

import os


def use_one_thread() -> None:
    """Ask for no pools, unless the user has said otherwise. Call it before NumPy is imported."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
