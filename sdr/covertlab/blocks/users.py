"""The cooperative users' Gaussian transmitters."""

import math

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock
from covertlab.control.controller import Controller
from covertlab.dsp.mixing import fill_lanes
from covertlab.errors import CovertlabError, InputError
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import StageDemands

MAX_SLOT_VALUES = 1 << 22


class Users(PlannedBlock):
    """All M users. Each one that the cover switches on sends Gaussian samples in Alice's band.

    Output: vectors of `controller.lanes` complex values, with one lane for each user that is on,
    in the order of their numbers. The other lanes carry zeros.
    """

    def __init__(self, controller: Controller) -> None:
        if controller.lanes * controller.samples > MAX_SLOT_VALUES:
            raise InputError(
                f"the separate blocks take {MAX_SLOT_VALUES} values a slot, not "
                f"{controller.lanes} lanes × {controller.samples} samples; use run.fused = true"
            )
        super().__init__("cooperative users", controller, [], [(np.complex64, controller.lanes)])
        controller.meet(StageDemands(lanes=controller.lanes))

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        links, lanes = plan.links, self.controller.lanes
        if plan.cooperators.max() > lanes:
            raise CovertlabError(f"more users switched on than the block's {lanes} lanes carry")
        out = outputs[0].reshape(plan.count, self.controller.samples, lanes)
        full = math.sqrt(plan.segment.scenario.link.max_power)
        amplitudes = np.full(links.users.size, full, np.float32)
        if links.amplitudes is not None:
            amplitudes *= links.amplitudes
        fill_lanes(self.controller.seed, plan.first, links.offsets, links.users, amplitudes, out)
