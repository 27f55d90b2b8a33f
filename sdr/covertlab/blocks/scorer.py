"""The end of the flowgraph, where measurements go into the run's record."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block
from covertlab.blocks.warden import PORTS
from covertlab.control.session import Session

_PORTS = {"energy": np.float32, "decision": np.uint8, "sinr": np.float32} | PORTS


class Scorer(Block):
    """Inputs, one item a slot: Willie's energy and decision, Bob's SINR, and the score of a
    warden that has one; in a paired run, Willie's again for the slots without Alice. It alone holds
    his decisions against her schedule.
    """

    def __init__(self, session: Session) -> None:
        self.columns = [name for name in _PORTS if name in (session.dtype.names or ())]
        ports = [_PORTS[name] for name in self.columns]
        super().__init__("scorer", ports, [], in_items=1, out_items=1, batch_slots=1)
        self.session = session
        self.on_error = session.fail

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        measured = {name: port[:, 0] for name, port in zip(self.columns, inputs, strict=True)}
        self.session.add(self.slot, measured)
        return DONE if self.session.finished.is_set() else slots
