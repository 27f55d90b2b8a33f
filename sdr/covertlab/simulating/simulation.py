"""What Willie and Bob measure in a plan's slots, with no flowgraph.

The statistic engine, Willie's training, measured designs and data sets all come from here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Complexes, Flags, Reals
from covertlab.dsp.draws import draw_sample_covariance, fill_gamma
from covertlab.dsp.energy import measure_sinr
from covertlab.models.wardens.base import Observation, ObservationKind
from covertlab.simulating.observation import alice_samples, fused_mixer, observe, receive, told
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import Planner, batch_slots
from covertlab.simulating.segment import Segment


@dataclass(frozen=True)
class Batch:
    plan: Plan
    heard: list[Observation]  # The slots as they were sent, and in a paired run without Alice
    sinr: Reals

    @property
    def alice_on(self) -> list[Flags]:
        """In each version."""
        return [self.plan.alice_on, np.zeros(self.plan.count, bool)][: len(self.heard)]


def simulate(segment: Segment, needs: ObservationKind) -> Iterator[Batch]:
    """The slots of the segment's own [run]."""
    scenario, run = segment.scenario, segment.scenario.run
    assert run.slots is not None
    planner = Planner(scenario, segment.models)
    size, slot = batch_slots(scenario, segment, planner, 1), 0
    while slot < run.slots:
        plan = planner.plan(segment, slot, min(size, run.slots - slot))
        yield (by_statistic if run.engine == "statistic" else _by_samples)(plan, needs)
        slot = plan.stop


def by_statistic(plan: Plan, needs: ObservationKind) -> Batch:
    """Given its power P, the mean |x|² of N Gaussian samples is P·Gamma(N, 1/N)."""
    scenario, seed = plan.segment.scenario, plan.segment.seed
    samples, link = scenario.run.samples, scenario.link
    cover, alice = plan.cover_powers(), plan.alice_gains()
    power = plan.alice_on * plan.segment.design.alice_power
    noise = link.noise_willie if plan.noise_willie is None else plan.noise_willie
    at_willie, signal, rest = (np.empty(plan.count) for _ in range(3))
    for who, out in enumerate((at_willie, signal, rest)):
        fill_gamma(seed, plan.first, who, float(samples), out)
    sinr = power * alice[:, 0] * signal / ((cover[:, 0] + link.noise_bob) * rest)
    known = told([plan], scenario.willie.knows)

    def seen(power: Reals) -> Observation:
        if needs == "energy":
            energy = (cover[:, 1] + power * alice[:, 1] + noise) * at_willie / samples
            return Observation(energy, known=known)
        drawn = draw_sample_covariance(seed, plan.first, _covariance(plan, power, noise), samples)
        return Observation(drawn[:, 0, 0].real, drawn, known=known)

    return Batch(
        plan, [seen(power), seen(0 * power)] if scenario.run.paired else [seen(power)], sinr
    )


def _covariance(plan: Plan, alice_power: Reals, noise: float | Reals) -> Complexes:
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


def _by_samples(plan: Plan, needs: ObservationKind) -> Batch:
    """The very samples of the flowgraph's fused blocks."""
    scenario, seed = plan.segment.scenario, plan.segment.seed
    link, run, antennas = scenario.link, scenario.run, scenario.willie.antennas
    sent, *outputs = np.empty((3 + scenario.willie_streams, plan.count, run.samples), np.complex64)
    alice_samples(plan, sent)
    noise = np.sqrt([link.noise_bob] + [link.noise_willie] * antennas)
    receive(plan, seed, fused_mixer(plan, seed, run.engine == "equivalent"), noise, sent, outputs)
    bob, reference, *willie = outputs
    sinr, known = np.empty(plan.count, np.float32), told([plan], scenario.willie.knows)
    measure_sinr(bob, reference, sinr)
    return Batch(plan, observe(willie, antennas, needs, known), sinr)
