"""Alice's power as measured from her samples, where a user's flowgraph may have changed it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.energy import compile_energies, energies
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.simulating.plan import Plan

# Standard errors. It is checked after every batch, so one look must almost never be wrong.
_ALLOWED_ERRORS = 5.0


class AlicePower:
    """It counts in step with the record, and tells `judge` what is wrong so far, or "" if nothing.

    `block` is the one that shows it her samples: the channel, or without one the Alice block.
    """

    def __init__(self, samples: int, judge: Callable[[str], None]) -> None:
        self.block: object = None
        self.own_signal = False
        self._samples, self._judge = samples, judge
        self._waiting = SlotQueue()
        self._uncounted = 0
        # Over her silent slots and her active ones: Σ of 1, power, P_a, power / P_a and its square
        self._sums = np.zeros((2, 5))
        compile_energies()

    def hear(self, block: object, plan: Plan, sent: Array) -> None:
        if block is self.block:
            designed = np.full(plan.count, plan.segment.design.alice_power)
            self._waiting.put(np.column_stack([plan.alice_on, energies(sent, float), designed]))

    def count(self, rows: Array) -> None:
        self._uncounted += rows.size
        if not (ready := min(self._uncounted, len(self._waiting))):
            return
        self._uncounted -= ready
        on, power, designed = self._waiting.take(ready).T
        ratio = power / designed
        terms = np.column_stack([np.ones(ready), power, designed, ratio, ratio**2])
        self._sums = self._sums + np.stack([terms[on == side].sum(0) for side in (0, 1)])
        self._judge(self._fault())

    def results(self) -> dict[str, Any]:
        silent, active = self._sums
        measured = {
            "power": _mean(active, 1),
            "designed_power": _mean(active, 2),
            "tolerance": self._tolerance(active) if active[0] else None,
            "silent_power": _mean(silent, 1),
        }
        return {"own_signal": self.own_signal, **measured}

    def _tolerance(self, sums: Array) -> float:
        """A slot's power spreads by 1/√N if its samples are independent, and by 1 if all alike."""
        slots, _, _, total, squares = sums
        variance = np.nan_to_num(squares / slots - (total / slots) ** 2)
        return float(_ALLOWED_ERRORS * np.sqrt(np.clip(variance, 1 / self._samples, 1) / slots))

    def _fault(self) -> str:
        silent, active = self._sums
        # Written so that NaN among her samples is a fault.
        if active[0] and not abs(active[3] / active[0] - 1) <= self._tolerance(active):
            return (
                f"Alice sent at a power of {active[1] / active[0]:.4g}, which is "
                f"{active[3] / active[0]:.4g} times the design's P_a"
                + " (her own signal must have a mean power of 1)"
                * self.own_signal
            )
        if silent[0] and not silent[3] / silent[0] <= self._tolerance(silent):
            return (
                f"Alice sent at a power of {silent[1] / silent[0]:.4g} in the slots in which the "
                "design has her silent"
            )
        return ""


def _mean(sums: Array, column: int) -> float | None:
    return float(sums[column] / sums[0]) if sums[0] and np.isfinite(sums[column]) else None
