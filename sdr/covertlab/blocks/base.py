"""What every covertlab block shares: whole slots, large buffers, and errors that end the run."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from gnuradio import gr

from covertlab.arrays import Array
from covertlab.blocks.lifetime import hold_connected_blocks
from covertlab.control.controller import Controller
from covertlab.simulating.plan import Plan

# gr.WORK_DONE itself raises when a Python block returns it.
DONE = -1
# Batches that a buffer holds. The scheduler hands over half a buffer at most.
BUFFERED_BATCHES = 2

# A block that is disconnected goes on running until its flowgraph stops or is unlocked.
_running: set["Block"] = set()
hold_connected_blocks()

Port = np.dtype[Any] | type | tuple[type, int]

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _as_array(buffer: Any, item: np.dtype[Any], items: int) -> Array:
    layout = {"typestr": item.base.str, "shape": (items, *item.shape), "version": 3}
    return np.asarray(
        SimpleNamespace(__array_interface__={"data": (_address(buffer, None), False), **layout})
    )


class Block(gr.basic_block):  # type: ignore[misc]
    """A block that works on whole slots of `in_items` items in and `out_items` items out.

    Subclasses write `process`. An exception there would kill the block's thread and hang the
    flowgraph, so it is handed to `on_error` and the block ends.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        *,
        in_items: int = 1,
        out_items: int = 1,
        batch_slots: int = 1,
    ) -> None:
        super().__init__(name=name, in_sig=list(inputs) or None, out_sig=list(outputs) or None)
        self._in_items, self._out_items = in_items, out_items
        self._in_types, self._out_types = (
            [np.dtype(t) for t in side] for side in (inputs, outputs)
        )
        self.slot = 0  # The next slot to be processed.
        self.on_error: Callable[[BaseException], None] = self._print_error
        if outputs:
            self.set_output_multiple(out_items)
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, (BUFFERED_BATCHES * batch_slots + 1) * out_items)
        if inputs:
            # The scheduler sizes the buffer upstream by this, whatever block writes to it.
            self.set_relative_rate(out_items, in_items)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        """Work on up to `slots` slots from `self.slot` on; return how many were done, or DONE.

        Each array has the shape [slots, items], with a last axis for a vector port.
        """
        raise NotImplementedError

    def start(self) -> bool:
        _running.add(self)
        return True

    def stop(self) -> bool:
        _running.discard(self)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._in_items] * ninputs

    def handle_general_work(
        self,
        noutput_items: int,
        ninput_items: list[int],
        input_items: list[Any],
        output_items: list[Any],
    ) -> int:
        # GNU Radio's own version defines a class for each port in each call. That takes longer
        # than many batches do, and leaves garbage that only a full collection frees.
        return self.general_work(
            list(map(_as_array, input_items, self._in_types, ninput_items)),
            [
                _as_array(*port, noutput_items)
                for port in zip(output_items, self._out_types, strict=True)
            ],
        )

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            sides = (input_items, self._in_items), (output_items, self._out_items)
            slots = min(len(port) // items for ports, items in sides for port in ports)
            if slots == 0:
                return 0
            inputs, outputs = (
                [port[: slots * items].reshape(slots, items, *port.shape[1:]) for port in ports]
                for ports, items in sides
            )
            done = self.process(inputs, outputs, slots)
            if done == DONE:
                return DONE
            self.slot += done
            if inputs:
                self.consume_each(done * self._in_items)
            return done * self._out_items
        except BaseException as error:
            self.on_error(error)
            return DONE

    def _print_error(self, error: BaseException) -> None:
        print(f"covertlab: the {self.name()} block failed: {error}", file=sys.stderr)


class PlannedBlock(Block):
    """A block of sample streams that follows the controller's plan, and ends with the run."""

    def __init__(
        self, name: str, controller: Controller, inputs: Sequence[Port], outputs: Sequence[Port]
    ) -> None:
        items, batch = controller.samples, controller.batch_slots
        super().__init__(name, inputs, outputs, in_items=items, out_items=items, batch_slots=batch)
        self.controller = controller

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        """Fill the outputs for the plan's slots; each array is [plan.count, N]."""
        raise NotImplementedError

    def show_meter(self, plan: Plan, alice: Array) -> None:
        """Hand over Alice's samples, if the run measures her power."""
        if self.controller.alice_power is not None:
            self.controller.alice_power.hear(self, plan, alice)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self.controller.finished.is_set():
            return DONE
        plan = self.controller.plan(self.slot, slots)
        if plan is None:
            return 0
        self.follow(
            plan, [port[: plan.count] for port in inputs], [port[: plan.count] for port in outputs]
        )
        return plan.count
