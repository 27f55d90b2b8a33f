"""Saying how long a simulation will take, from its first batches."""

import logging
from collections.abc import Iterable, Iterator
from time import monotonic

from covertlab.simulating.simulation import Batch

_TIMED_SECONDS, _LONG_SECONDS = 2.0, 10.0


class Duration:
    """Says once, on standard error, how long is left of a long job of `total` steps."""

    def __init__(self, job: str, total: float, besides: str = "") -> None:
        self._job, self._total, self._besides = job, total, besides
        self._done, self._said = 0.0, False
        self._start: tuple[float, float] | None = None  # The first step may compile kernels.

    def over(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            yield batch
            self.reached(self._done + batch.plan.count)

    def reached(self, done: float) -> None:
        self._done, now = done, monotonic()
        since, first = self._start = self._start or (now, done)
        if self._said or now - since < _TIMED_SECONDS or done <= first:
            return
        left = (now - since) * (self._total - done) / (done - first)
        if left < _LONG_SECONDS:
            return
        self._said = True
        line = f"{self._job} will take about {_in_words(left)} more{self._besides}"
        logging.getLogger("covertlab").warning(line)


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"
