"""Willie with the scenario's warden, whichever that is."""

from collections.abc import Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.judging.willie import Willie
from covertlab.records.slots import VERSIONS
from covertlab.simulating.observation import observe, told

# Each of Willie's columns in the record, and the type of the stream that carries it.
PORTS = {
    name + version: kind
    for version in VERSIONS
    for name, kind in (("energy", np.float32), ("decision", np.uint8), ("score", np.float32))
}


class WardenDetector(Block):
    """Inputs: each of Willie's antennas. Outputs, one item a slot: the first antenna's energy
    (float), the decision (byte), and the score that was compared with the threshold (float).

    In a paired run all the ports follow again, without Alice. `columns` picks among the outputs.
    """

    def __init__(self, controller: Controller, columns: Sequence[str] = ()) -> None:
        scenario = controller.scenario
        self.columns = list(columns or PORTS)[: 3 * (1 + scenario.run.paired)]
        super().__init__(
            "warden",
            [np.complex64] * scenario.willie_streams,
            [PORTS[name] for name in self.columns],
            in_items=controller.samples,
            batch_slots=controller.batch_slots,
        )
        self._controller, self._willie = controller, Willie()
        controller.overheard.block = self

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        controller, table = self._controller, self._controller.scenario.willie
        segment, slots = controller.segment_at(self.slot, slots)
        known = told(controller.plans(self.slot, slots), table.knows)
        streams = [port[:slots] for port in inputs]
        controller.overheard.hear(self, streams)
        heard = observe(streams, table.antennas, segment.warden.needs, known)
        judged = self._willie.judge(segment, self.slot, heard)
        for port, name in zip(outputs, self.columns, strict=True):
            # An energy detector's score is the energy.
            port[:slots, 0] = judged.get(name, judged[name.replace("score", "energy")])
        return slots
