"""Compiling or loading the kernels before the clock starts and before a radio is on air."""

import numpy as np

from covertlab.control.controller import Controller
from covertlab.dsp import energy, mixing
from covertlab.simulating.planner import Planner
from covertlab.simulating.simulation import by_statistic


def warm_up(controller: Controller) -> None:
    """Call each kernel of the blocks that were built once, with the types that the run will use."""
    run, segment = controller.scenario.run, controller.segments[0]
    plan = Planner(controller.scenario, segment.models).plan(segment, 0, 1)
    if run.engine == "statistic":
        by_statistic(plan, segment.warden.needs)
        return
    links, noise = plan.links, np.ones(plan.links.alice.shape[1])
    sent, heard, *antennas = np.zeros((2 + noise.size, 1, 2), np.complex64)
    rest = links.gains, noise, (sent, links.alice, heard), tuple(antennas)
    mixing.fill_alice(0, 0, np.ones(1), sent)
    if run.paired:
        mixing.add_faded(sent, sent, links.alice, 0, heard)
    if controller.uses_lanes:
        lanes = np.zeros((1, 2, links.users.size + 1), np.complex64)
        mixing.fill_lanes(0, 0, links.offsets, links.users, np.ones(lanes.size, np.float32), lanes)
        mixing.fade_lanes(0, 0, links.offsets, lanes, *rest)
    else:
        mix = mixing.mix_equivalent if run.engine == "equivalent" else mixing.mix_waveforms
        mix(0, 0, links.offsets, links.users, *rest)
    energy.compile_energies()
    energy.measure_sinr(sent, heard, np.zeros(1, np.float32))
