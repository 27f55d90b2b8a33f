"""The slots that a radio's faults have touched."""

from covertlab.arrays import Records


class Faults:
    """A fault spoils its slots, and with them the trial that ends their `window`."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._spans: list[tuple[int, int, int]] = []

    def add(self, first: int, count: int) -> None:
        if count > 0:
            stop = first + count
            self._spans.append((first, stop, stop + -stop % self._window))

    def mark(self, rows: Records) -> None:
        """The rows come in order, and some may come again."""
        first = int(rows["slot"][0])
        self._spans = [span for span in self._spans if span[-1] > first]
        for span in self._spans:
            start, stop, window_stop = (max(0, slot - first) for slot in span)
            rows["valid"][start:stop] = 0
            if self._window > 1:
                rows["window_end"][start:window_stop] = 0
