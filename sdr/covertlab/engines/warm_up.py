"""Compiling or loading the kernels before the clock starts and before a radio is on air."""

import numpy as np

from covertlab.control.controller import Controller
from covertlab.control.planner import Planner
from covertlab.dsp import energy, mixing
from covertlab.engines.statistic import draw_measurements


def warm_up(controller: Controller) -> None:
    """Call each kernel of the blocks that were built once, with the types that the run will use."""
    run, planner = controller.scenario.run, Planner(controller.scenario)
    # Only the separate users block asks for every gain.
    separate = planner.keeps_own_gains = controller.keeps_own_gains
    plan = planner.plan(controller.segments[0], 0, 1)
    if run.engine == "statistic":
        draw_measurements(plan, 0)
        return
    links, noise = plan.links, np.ones(plan.links.alice.shape[1])
    sent, heard, *antennas = np.zeros((2 + noise.size, 1, 2), np.complex64)
    rest = links.gains, noise, (sent, links.alice, heard), tuple(antennas)
    mixing.fill_alice(0, 0, 0, np.ones(1), sent)
    if not separate:
        mix = mixing.mix_equivalent if run.engine == "equivalent" else mixing.mix_waveforms
        mix(0, 0, links.offsets, links.users, *rest)
    else:
        lanes = np.zeros((1, 2, links.users.size + 1), np.complex64)
        mixing.fill_lanes(0, 0, links.offsets, links.users, 1.0, lanes)
        mixing.fade_lanes(0, 0, links.offsets, lanes, *rest)
    energy.mean_energy(sent, np.zeros(1, np.float32))
    energy.measure_sinr(sent, heard, np.zeros(1, np.float32))
