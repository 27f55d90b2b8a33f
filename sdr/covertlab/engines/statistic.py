"""The statistic engine: each slot's energy and SINR drawn from its gains, with no samples."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from covertlab.arrays import Array
from covertlab.control.plan import Plan
from covertlab.control.session import Session
from covertlab.control.wardens import Warden
from covertlab.dsp.covariance import draw_sample_covariance
from covertlab.dsp.draws import fill_gamma
from covertlab.dsp.selection import gain_powers


class StatisticEngine:
    """One thread draws the next batch while another records the last."""

    def __init__(self, session: Session) -> None:
        self._session = session
        willie, design = session.scenario.willie, session.controller.segments[0].design
        self._warden = Warden(session.scenario, design.cooperators) if willie.has_score else None
        self._thread = threading.Thread(target=self._run, name="covertlab-statistic", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poll(self) -> None:
        pass

    def stop(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        session = self._session
        with ThreadPoolExecutor(1, "covertlab-draws") as drawer:
            try:
                coming = drawer.submit(self._draw, 0)
                while (drawn := coming.result()) is not None:
                    plan, measured = drawn
                    coming = drawer.submit(self._draw, plan.stop)
                    session.add(plan.first, measured)
            except BaseException as error:
                session.fail(error)

    def _draw(self, slot: int) -> tuple[Plan, dict[str, Array]] | None:
        """The batch that starts at `slot`, or None once the run has ended."""
        controller = self._session.controller
        while not controller.finished.is_set():
            if (plan := controller.plan(slot, controller.batch_slots)) is not None:
                measured = draw_measurements(plan, controller.seed)
                if self._warden is not None:
                    measured |= _scored(self._warden, plan, controller.seed, measured["energy"])
                return plan, measured
        return None


def draw_measurements(plan: Plan, seed: int) -> dict[str, Array]:
    """Given its power P, the mean |x|² of N Gaussian samples is P·Gamma(N, 1/N)."""
    segment, link = plan.segment, plan.segment.scenario.link
    samples = segment.scenario.run.samples
    summed, alice = plan.powers or (plan.links.summed_powers(), gain_powers(plan.links.alice))
    power = plan.alice_on * segment.design.alice_power
    at_willie, signal, rest = (np.empty(plan.count) for _ in range(3))
    for who, out in enumerate((at_willie, signal, rest)):
        fill_gamma(seed, plan.first, who, float(samples), out)
    cover = link.max_power
    energy = (cover * summed[:, 1] + power * alice[:, 1] + link.noise_willie) * at_willie / samples
    sinr = power * alice[:, 0] * signal / ((cover * summed[:, 0] + link.noise_bob) * rest)
    return {"energy": energy, "decision": energy > segment.threshold, "sinr": sinr}


def _scored(warden: Warden, plan: Plan, seed: int, energy: Array) -> dict[str, Array]:
    scenario = plan.segment.scenario
    if scenario.willie.detector == "change":
        score = warden.score_change(energy)
    else:
        drawn = draw_sample_covariance(seed, plan.first, _covariance(plan), scenario.run.samples)
        energy, score = drawn[:, 0, 0].real, warden.score_covariance(drawn)
    return {"energy": energy, "score": score, "decision": score > plan.segment.threshold}


def _covariance(plan: Plan) -> Array:
    """[slots, antennas, antennas] of all that Willie receives."""
    links, antennas = plan.links, plan.segment.scenario.willie.antennas
    # One row for each transmitter, padded with zeros where a slot has fewer.
    rows = np.zeros((plan.count, plan.cooperators.max() + 1, antennas), complex)
    rows[:, :-1][np.arange(rows.shape[1] - 1) < plan.cooperators[:, None]] = links.gains[:, 1:]
    rows *= np.sqrt(plan.segment.scenario.link.max_power)
    rows[:, -1] = plan.alice_amplitudes[:, None] * links.alice[:, 1:]
    noise = plan.segment.scenario.link.noise_willie * np.eye(antennas)
    return np.asarray(rows.transpose(0, 2, 1) @ rows.conj() + noise)
