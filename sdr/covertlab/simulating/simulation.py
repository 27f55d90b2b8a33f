"""What Willie and Bob measure in a plan's slots, with no flowgraph.

The statistic engine, Willie's training, measured designs and data sets all come from here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.covariance import draw_sample_covariance
from covertlab.dsp.draws import fill_gamma
from covertlab.dsp.energy import measure_sinr
from covertlab.dsp.mixing import fill_alice
from covertlab.judging.willie import Willie, observe, told
from covertlab.models.wardens.base import Need, Observation
from covertlab.scenario.model import Scenario
from covertlab.simulating.batching import batch_slots
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import Planner
from covertlab.simulating.reception import fused_mixer, receive
from covertlab.simulating.segment import Segment


@dataclass(frozen=True)
class Batch:
    plan: Plan
    seen: Observation
    silent: Observation | None  # In a paired run, the same slots without Alice
    sinr: Array

    def measured(self, willie: Willie) -> dict[str, Array]:
        """The record's measured columns."""
        threshold = np.array([self.plan.segment.thresholds])
        columns = willie.measure(self.seen, threshold) | {"sinr": self.sinr}
        silent = willie.measure(self.silent, threshold) if self.silent else {}
        return columns | {f"{name}_silent": values for name, values in silent.items()}


def simulate(segment: Segment, scenario: Scenario, needs: Need) -> Iterator[Batch]:
    """The segment's design, for the slots, seed, engine and pairing of `scenario`'s [run]."""
    run, planner = scenario.run, Planner(scenario, segment.models)
    assert run.seed is not None and run.slots is not None
    size, slot = batch_slots(scenario, segment, planner, 1), 0
    while slot < run.slots:
        plan = planner.plan(segment, slot, min(size, run.slots - slot))
        if run.engine == "statistic":
            yield by_statistic(plan, run.seed, needs, run.paired)
        else:
            yield _by_samples(plan, run.seed, needs, run.paired, run.engine == "equivalent")
        slot = plan.stop


def by_statistic(plan: Plan, seed: int, needs: Need, paired: bool) -> Batch:
    """Given its power P, the mean |x|² of N Gaussian samples is P·Gamma(N, 1/N)."""
    scenario = plan.segment.scenario
    samples, link = scenario.run.samples, scenario.link
    cover, alice = plan.cover_powers(), plan.alice_gains()
    power = plan.alice_on * plan.segment.design.alice_power
    noise = link.noise_willie if plan.noise_willie is None else plan.noise_willie
    at_willie, signal, rest = (np.empty(plan.count) for _ in range(3))
    for who, out in enumerate((at_willie, signal, rest)):
        fill_gamma(seed, plan.first, who, float(samples), out)
    sinr = power * alice[:, 0] * signal / ((cover[:, 0] + link.noise_bob) * rest)
    known = told([plan], scenario.willie.knows)

    def seen(power: Array) -> Observation:
        if needs == "energy":
            energy = (cover[:, 1] + power * alice[:, 1] + noise) * at_willie / samples
            return Observation(energy, known=known)
        drawn = draw_sample_covariance(seed, plan.first, _covariance(plan, power, noise), samples)
        return Observation(drawn[:, 0, 0].real, drawn, known=known)

    return Batch(plan, seen(power), seen(0 * power) if paired else None, sinr)


def _covariance(plan: Plan, alice_power: Array, noise: float | Array) -> Array:
    """[slots, antennas, antennas] of all that Willie receives."""
    links, scenario = plan.links, plan.segment.scenario
    antennas = scenario.willie.antennas
    # One row for each transmitter, padded with zeros where a slot has fewer.
    rows = np.zeros((plan.count, plan.cooperators.max() + 1, antennas), complex)
    rows[:, :-1][np.arange(rows.shape[1] - 1) < plan.cooperators[:, None]] = links.gains[:, 1:]
    rows *= np.sqrt(scenario.link.max_power)
    rows[:, -1] = np.sqrt(alice_power)[:, None] * links.alice[:, 1:]
    floor = np.reshape(noise, (-1, 1, 1)) * np.eye(antennas)
    return np.asarray(rows.transpose(0, 2, 1) @ rows.conj() + floor)


def _by_samples(plan: Plan, seed: int, needs: Need, paired: bool, equivalent: bool) -> Batch:
    """The very samples of the flowgraph's fused blocks."""
    scenario = plan.segment.scenario
    link, antennas = scenario.link, scenario.willie.antennas
    shape = 3 + antennas * (1 + paired), plan.count, scenario.run.samples
    sent, *outputs = np.empty(shape, np.complex64)
    fill_alice(seed, plan.first, plan.alice_amplitudes, sent)
    noise = np.sqrt([link.noise_bob] + [link.noise_willie] * antennas)
    receive(plan, seed, fused_mixer(plan, seed, equivalent), noise, sent, outputs)
    bob, reference, *willie = outputs
    sinr, known = np.empty(plan.count, np.float32), told([plan], scenario.willie.knows)
    measure_sinr(bob, reference, sinr)
    silent = observe(willie[antennas:], needs, known) if paired else None
    return Batch(plan, observe(willie[:antennas], needs, known), silent, sinr)
