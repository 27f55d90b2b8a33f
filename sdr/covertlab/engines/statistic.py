"""The statistic engine: each slot's energy and SINR drawn from its gains, with no samples."""

import threading

import numpy as np

from covertlab.arrays import Array
from covertlab.control.plan import Plan
from covertlab.control.session import Session
from covertlab.dsp.draws import fill_gamma
from covertlab.dsp.selection import gain_powers


class StatisticEngine:
    """It works in a thread of its own, as a flowgraph does, so that the caller stays free."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._thread = threading.Thread(target=self._run, name="covertlab-statistic", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poll(self) -> None:
        pass

    def stop(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        session, controller = self._session, self._session.controller
        slot = 0
        try:
            while not session.finished.is_set():
                if (plan := controller.plan(slot, controller.batch_slots)) is not None:
                    session.add(slot, draw_measurements(plan, controller.seed))
                    slot = plan.stop
        except BaseException as error:
            session.fail(error)


def draw_measurements(plan: Plan, seed: int) -> dict[str, Array]:
    """Given its power P, the mean |x|² of N Gaussian samples is P·Gamma(N, 1/N)."""
    segment, link = plan.segment, plan.segment.scenario.link
    samples = segment.scenario.run.samples
    summed, alice = plan.powers or (plan.links.summed_powers(), gain_powers(plan.links.alice))
    power = plan.alice_on * segment.design.alice_power
    at_willie, signal, rest = (np.empty(plan.count) for _ in range(3))
    for who, out in enumerate((at_willie, signal, rest)):
        fill_gamma(seed, plan.first, who, float(samples), out)
    cover = segment.cover_power
    energy = (cover * summed[:, 1] + power * alice[:, 1] + link.noise_willie) * at_willie / samples
    sinr = power * alice[:, 0] * signal / ((cover * summed[:, 0] + link.noise_bob) * rest)
    return {"energy": energy, "decision": energy > segment.threshold, "sinr": sinr}
