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

    `columns` names the inputs. With `keeps_score_input` there is one for a score that is not
    recorded, so that those after it keep their numbers.
    """

    def __init__(self, session: Session, keeps_score_input: bool = False) -> None:
        self._recorded = session.dtype.names or ()
        wanted = (*self._recorded, "score") if keeps_score_input else self._recorded
        self.columns = [name for name in _PORTS if name in wanted]
        ports = [_PORTS[name] for name in self.columns]
        super().__init__("scorer", ports, [])
        self.session = session
        self.on_error = session.fail

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        ports = zip(self.columns, inputs, strict=True)
        measured = {name: port[:, 0] for name, port in ports if name in self._recorded}
        self.session.add(self.slot, measured)
        return DONE if self.session.finished.is_set() else slots
