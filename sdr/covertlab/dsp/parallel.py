"""Sharing a batch of slots between cores. Kernels release the GIL, so threads are enough."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(_process: int, threads: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(2 * threads, "covertlab-kernel")


def in_parallel(
    work: Callable[[int, int], None], rows: int, threads: int | None, shares_each: int = 1
) -> None:
    """Call `work(start, stop)` on shares of range(rows), on `threads` threads or on every core."""
    threads = max(1, min(rows, threads or available_cores()))
    # More shares than threads, so that one that is held up does not leave the others idle.
    count = min(rows, 1 if threads == 1 else shares_each * threads)
    shares = deque(pairwise(rows * share // count for share in range(count + 1)))

    def take_shares() -> None:
        while True:
            try:
                share = shares.popleft()
            except IndexError:
                return
            work(*share)

    started = [_pool(os.getpid(), threads - 1).submit(take_shares) for _ in range(threads - 1)]
    try:
        take_shares()
    finally:
        for helper in started:
            if not helper.cancel():
                helper.result()
