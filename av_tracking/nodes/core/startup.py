"""What every executable does before it imports anything heavy."""

import os
import signal
from importlib import import_module

from av_tracking.runtime.threads import use_one_thread


def start(executable: str) -> int:
    # Importing takes a second, and a Ctrl-C meanwhile should be as quiet as a later one.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    use_one_thread()
    return int(import_module(f"av_tracking.nodes.{executable}").main())
