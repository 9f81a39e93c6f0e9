"""What a whole ``av-tracking`` command costs, for the other benchmarks."""

import os
import subprocess
import sys

_MAIN = "from av_tracking.cli import main; raise SystemExit(main())"


def cost(*words: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes. The peak is never below the caller's own."""
    arguments = [str(word) for word in words]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", _MAIN, *arguments], **quiet) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"av-tracking {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
