"""Keeps large temporary arrays and images from costing page faults."""

import numpy as np


def keep_heap() -> None:
    """Free one large block, after which glibc keeps freed memory below that size for reuse.

    Otherwise each is fetched from the kernel anew, which can double the CPU time.
    """
    np.empty(16 << 20, np.uint8)
