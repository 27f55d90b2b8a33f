"""Refusing lock() and unlock() while a run is under way.

To reconfigure a flowgraph, GNU Radio stops every block and starts it again. Samples are lost on
the way, and the blocks know a slot only by counting them.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gnuradio import gr

from covertlab.errors import CovertlabError

RECONFIGURED = (
    "the flowgraph was reconfigured or restarted as it ran, as by lock() and unlock(), "
    "which puts its samples out of step with the slots"
)
_HIER_METHODS = vars(gr.hier_block2_pb)["lock"], vars(gr.hier_block2_pb)["unlock"]
_running: list[gr.top_block] = []
_changing = threading.Lock()


def take_over_locks(top: gr.top_block) -> None:
    """Before and after its one run a flowgraph has nothing to stop, so they do nothing then."""

    def refuse_if_running() -> None:
        if top in _running:
            _refuse()

    top.lock = top.unlock = refuse_if_running


@contextmanager
def locks_refused(top: gr.top_block) -> Iterator[None]:
    """A hier block hands lock() to its flowgraph in C++, and does not tell which one that is. So
    all of them refuse. Their unlock() would otherwise wait for ever for a Python block.
    """
    hier = gr.hier_block2_pb
    with _changing:
        _running.append(top)
        hier.lock = hier.unlock = _refuse
    try:
        yield
    finally:
        with _changing:
            _running.remove(top)
            if not _running:
                hier.lock, hier.unlock = _HIER_METHODS


def _refuse(*_block: object) -> None:
    raise CovertlabError(
        "lock() and unlock() are refused while a Controller runs, because reconfiguring loses "
        "samples; connect every block before start()"
    )
