"""Sharing a batch of slots between cores. Kernels release the GIL, so threads are enough."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(256, "covertlab-kernel")


def in_parallel(work: Callable[[int, int], None], rows: int, threads: int | None) -> None:
    """Call `work(start, stop)` on shares of range(rows), on `threads` threads or on every core."""
    shares = max(1, min(rows, threads or available_cores()))
    mine, *others = pairwise(rows * share // shares for share in range(shares + 1))
    started = [_pool(os.getpid()).submit(work, *share) for share in others]
    try:
        work(*mine)
    finally:
        for share in started:
            share.result()
