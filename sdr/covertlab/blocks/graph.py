"""A GNU Radio top block that hears its blocks' errors, and can be stopped."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from gnuradio import gr

from covertlab.blocks.base import Block
from covertlab.blocks.emulator import Channel
from covertlab.control.session import Session

AnyBlock = TypeVar("AnyBlock")
# A block, or (block, port number), as `connect` takes them.
Stream = Any
# Time enough for the blocks of a finished run to empty their buffers.
DRAIN_SECONDS = 3.0
MAX_NOUTPUT_ITEMS = 10_000_000  # GNU Radio's default


@dataclass(frozen=True)
class Signals:
    """The streams of Alice's band at the receivers. Slot s is samples s·N to (s + 1)·N of each."""

    bob: Stream
    reference: Stream
    willie: tuple[Stream, ...]  # Each antenna's, and in a paired run each again without Alice
    # The block that they come straight from, if a later stage may take over a part of its noise
    channel: Channel | None = None


class Graph:
    """`top` is a top or hier block that someone else has made; by default it makes its own.

    It calls the class's `start` and `stop`, since a Companion run takes over the instance's.
    """

    def __init__(self, on_error: Callable[[BaseException], None], top: Any = None) -> None:
        self.top = gr.top_block("covertlab") if top is None else top
        self._on_error = on_error
        self.ended = threading.Event()

    def add(self, block: AnyBlock) -> AnyBlock:
        if isinstance(block, Block):
            block.on_error = self._on_error
        return block

    def connect(self, *streams: Stream) -> None:
        self.top.connect(*streams)

    def start(self, max_noutput_items: int = MAX_NOUTPUT_ITEMS) -> None:
        """Start it. `ended` is set once every block has finished."""
        # top_block.run() would swallow Ctrl-C, and its wait() can't time out.
        gr.top_block.start(self.top, max_noutput_items)
        threading.Thread(target=self._watch, name="covertlab-flowgraph", daemon=True).start()

    def stop(self, drain_seconds: float = 0.0) -> None:
        """Let the blocks finish what is in their buffers for that long at most, then stop them."""
        if not self.ended.wait(drain_seconds):
            gr.top_block.stop(self.top)
            self.ended.wait(10)

    def release(self) -> None:
        """Free the blocks of a stopped graph. A top block keeps every one that it has run."""
        self.top.disconnect_all()
        del self.top

    def _watch(self) -> None:
        gr.top_block_wait_unlocked(self.top._impl)
        self.ended.set()


class Assembly(gr.hier_block2):  # type: ignore[misc]
    """A hier block of complex streams, whose `graph` the engines' functions can build on."""

    def __init__(self, name: str, session: Session, inputs: int, outputs: int) -> None:
        size = gr.sizeof_gr_complex
        super().__init__(
            name, gr.io_signature(inputs, inputs, size), gr.io_signature(outputs, outputs, size)
        )
        self.graph = Graph(session.fail, self)
