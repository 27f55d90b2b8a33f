"""Passing slots on between two parts that cut them into batches differently."""

from collections import deque

import numpy as np

from covertlab.arrays import Array


class SlotQueue:
    """Rows for consecutive slots, put in and taken out in batches of any size.

    One thread may put while another takes.
    """

    def __init__(self) -> None:
        self._batches: deque[Array] = deque()
        self._put = self._taken = 0

    def __len__(self) -> int:
        return self._put - self._taken

    def put(self, rows: Array) -> None:
        if len(rows):
            self._batches.append(rows)
            self._put += len(rows)

    def take(self, count: int) -> Array:
        """The oldest rows, of which there must be so many, and at least one."""
        parts, self._taken = [], self._taken + count
        while count:
            batch = self._batches.popleft()
            if len(batch) > count:
                self._batches.appendleft(batch[count:])
            parts.append(batch[:count])
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
