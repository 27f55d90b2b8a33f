"""Batches of slots: their size, their gains, the cover's choice, and Alice's schedule."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from covertlab.arrays import Array, Complexes, Flags
from covertlab.dsp import pilots
from covertlab.dsp.draws import draw_weakest
from covertlab.dsp.gaussian import Purpose, uniform
from covertlab.dsp.parallel import in_parallel
from covertlab.dsp.selection import gain_powers
from covertlab.models import user_code
from covertlab.models.channels.rayleigh import GaussianGains
from covertlab.models.covers.base import Choice, View
from covertlab.models.resolve import Models, check_links, resolve
from covertlab.models.setting import Setting
from covertlab.scenario.model import Scenario
from covertlab.simulating.plan import BatchGains, Plan
from covertlab.simulating.segment import Segment

# These two fix the blocks, and so are part of every seeded result of a model written in numpy.
_BLOCK_GAINS, _MOST_BLOCK_SLOTS = 1 << 20, 4096

_WINDOW_LOTS = 1


class Planner:
    """Plans consecutive batches. The result does not depend on how the slots are cut up.

    A model written in numpy draws from a generator, whose numbers depend on the sizes asked for.
    So it is always called on the same whole blocks of slots, and batches are cut from those.
    """

    def __init__(self, scenario: Scenario, models: Models | None = None) -> None:
        assert scenario.run.seed is not None
        models = models or resolve(scenario)
        self._scenario, self._seed = scenario, scenario.run.seed
        self._cover, law = user_code.fresh(models.cover), models.law
        channel, antennas = scenario.channel, scenario.willie.antennas
        transmitters, rngs = models.transmitters(scenario), partial(self._rng, Purpose.LAW_CODE)
        self._gains = law.source(Setting(scenario), self._cover, self._seed, transmitters, rngs)
        means = [np.array(channel.gain_bob)] + [np.array(channel.gain_willie)] * antennas
        if self._cover.is_lone_jammer:
            means = [mean.mean(keepdims=True) for mean in means]
        self._user_rms = [np.sqrt(mean).astype(np.float32) for mean in means]
        alice_means = [channel.alice_gain_bob] + [channel.alice_gain_willie] * antennas
        self._alice_rms = np.sqrt(alice_means).astype(np.float32)

        self._uses_pilots = models.uses_pilots(scenario)
        # In the paper's case the cooperators are found with no array of every user's gain.
        self.screens_gains = self._cover.is_weakest and law.is_plain
        self.screens_gains &= not (channel.unequal or self._uses_pilots)
        # With no samples to make, only the sums of their gains need be drawn.
        statistic = scenario.run.engine == "statistic" and models.warden.needs == "energy"
        self.draws_sums_alone = self.screens_gains and statistic and antennas == 1
        # Estimates from pilots are noisy, so they don't tie even where the gains do.
        self._can_tie = law.can_tie and not self._uses_pilots
        self.block_slots: int | None = None
        if not (self._cover.on_off and law.draws_any_slot):
            fitting = _BLOCK_GAINS // (transmitters * (1 + antennas))
            self.block_slots = max(1, min(_MOST_BLOCK_SLOTS, fitting))
        self._block: Plan | None = None

    def room(self, first: int, most: int) -> int:
        """How many slots `plan` gives from `first` on, when asked for `most`."""
        block = self.block_slots
        return most if block is None else min(most, block - first % block)

    def plan(self, segment: Segment, first: int, most: int) -> Plan:
        if self.block_slots is None:
            return self._plan(segment, first, most)
        start, block = first - first % self.block_slots, self._block
        if block is None or block.first != start or block.segment is not segment:
            block = self._block = self._plan(segment, start, self.block_slots)
        return block.part(first, most)

    def _plan(self, segment: Segment, first: int, count: int) -> Plan:
        keyed = segment.schedule if self._scenario.message.is_whole else None
        alice_on = slots_on(self._scenario, keyed, first, count)
        alice = self._gains.alice(first, count)
        if not self._scenario.channel.alice_fading:
            alice[:, 0] = 1
        rate, noise = self._rates(segment, alice), self._noise_at_willie(first, count)
        alice *= self._alice_rms
        if self.draws_sums_alone:
            tau, sums = self._weakest_sums(segment, first, count)
            cooperators, powers = np.full(count, segment.design.cooperators), gain_powers(alice)
            return Plan(
                first, segment, alice_on, tau, cooperators, rate, noise, None, (sums, powers)
            )
        choice, gains = self._choose(segment, first, count, alice)
        for antenna, rms in enumerate(self._user_rms[1:], 1):
            if (rms != 1).any():
                gains[:, antenna] *= rms if rms.size == 1 else rms[choice.users]
        if choice.amplitudes is not None:
            gains *= choice.amplitudes[:, None]
        links = BatchGains(choice.offsets, choice.users, gains, alice, choice.amplitudes)
        return Plan(
            first, segment, alice_on, choice.tau, np.diff(links.offsets), rate, noise, links
        )

    def _rates(self, segment: Segment, alice: Array) -> Array:
        if (rule := segment.blueprint.rule) is None:
            return np.full(len(alice), segment.design.rate)
        return rule.rates(gain_powers(alice)[:, 0].astype(float))

    def _noise_at_willie(self, first: int, count: int) -> Array | None:
        if (reach := self._scenario.channel.noise_uncertainty) == 1:
            return None
        exponent = 2 * uniform(self._seed, Purpose.NOISE_LEVEL, first, count) - 1
        return np.asarray(self._scenario.link.noise_willie * reach**exponent)

    def _weakest_sums(self, segment: Segment, first: int, count: int) -> tuple[Array, Array]:
        drawn = np.empty((count, 3))
        k, users, channel = segment.design.cooperators, segment.design.users, self._scenario.channel
        in_parallel(
            lambda start, stop: draw_weakest(
                self._seed, first + start, k, users, drawn[start:stop]
            ),
            count,
            self._scenario.run.threads,
        )
        drawn *= [channel.gain_bob[0], channel.gain_bob[0], channel.gain_willie[0]]
        return drawn[:, 0], drawn[:, 1:]

    def _choose(
        self, segment: Segment, first: int, count: int, alice: Array
    ) -> tuple[Choice, Array]:
        """Who is on, and their gains, which are scaled at Bob alone so far."""
        design, bob_rms = segment.design, self._user_rms[0]
        if design.cooperators and self.screens_gains:
            assert isinstance(self._gains, GaussianGains)
            tau, offsets, users, gains = self._gains.of_users.choose_weakest(
                first, count, design.cooperators, float(bob_rms[0])
            )
            return Choice(offsets, users, tau), gains
        at_bob, pick = self._gains.users(first, count)
        if (bob_rms != 1).any():
            at_bob *= bob_rms
        known = at_bob, at_bob
        if self._uses_pilots:
            known = estimated_gains(self._scenario, self._seed, first, at_bob, alice[:, :1])
        view = View(
            self._seed,
            first,
            *known,
            design.cooperators,
            design.fixed_tau,
            design.tau_margin,
            partial(self._rng, Purpose.COVER_CODE, first),
            self._can_tie,
        )
        choice = self._cover.choose(view)
        return choice, pick(choice.offsets, choice.users)

    def _rng(self, purpose: Purpose, first: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(purpose, first)))


def estimated_gains(
    scenario: Scenario, seed: int, first: int, at_bob: Complexes, alice: Complexes
) -> tuple[Complexes, Complexes]:
    """[slots, users] from pilots: as Bob estimates them all, and as each user does its own."""
    table, users = scenario.pilots, at_bob.shape[1]
    levels = table.power, scenario.link.noise_bob
    own, bobs = np.empty((2, *at_bob.shape), np.complex64)

    # Beside a much stronger user's answer, single precision would lose a weak one's.
    precision = complex if scenario.channel.unequal else np.complex64

    def estimate(start: int, stop: int) -> None:
        slot, gains = first + start, at_bob[start:stop]
        own[start:stop] = pilots.users_estimates(seed, slot, gains, table.broadcast_length, *levels)
        # Alice answers in every slot: the schedule is not known here.
        everyone = np.hstack([gains, alice[start:stop]], dtype=precision)
        answers = pilots.answers_at_bob(seed, slot, everyone, table.uplink_length(users), *levels)
        found = pilots.bobs_estimates(seed, slot, answers, users + 1, table.power)
        bobs[start:stop] = found[:, :users]

    in_parallel(estimate, len(at_bob), scenario.run.threads)
    return bobs, own


@dataclass(frozen=True)
class StageDemands:
    """What a stage of the signal path asks of the controller."""

    batch_slots: int | None = None  # The most slots that it takes at a time
    sets_the_pace: bool = False  # It keeps time by a clock of its own, as a radio does.
    lanes: int | None = None  # The width of a stream that carries each user by itself


def lanes_for(segment: Segment) -> int:
    """The width of the separate users block's output: a power of two, as buffers prefer."""
    scenario, models = segment.scenario, segment.models
    most = models.transmitters(scenario)
    if not (models.cover.is_weakest and scenario.pilots.enabled):
        most = models.cover.most_on(segment.design.cooperators, most)
    return max(2, 1 << (most - 1).bit_length())


def batch_slots(scenario: Scenario, segment: Segment, planner: Planner, lanes: int) -> int:
    """Large enough to make Python's cost small, and small enough to stay in cache and be live."""
    run, users = scenario.run, segment.models.transmitters(scenario)
    receivers, k = 1 + scenario.willie.antennas, segment.design.cooperators
    check_links("link.cooperators", k, scenario.willie.antennas)
    limits = [planner.block_slots or 1 << 15, (1 << 23) // (k + 1)]
    if not planner.draws_sums_alone:
        drawn = 1 if segment.models.law.is_plain else receivers
        limits.append((1 << 23 if planner.screens_gains and k else 1 << 20) // (users * drawn))
        limits.append((1 << 19) // (k + 1))
    if segment.models.uses_pilots(scenario):
        limits.append((1 << 25) // (users * scenario.pilots.broadcast_length))
        limits.append((1 << 18) // scenario.pilots.uplink_length(users))
    if scenario.willie.antennas > 1:
        most_on = k if segment.models.cover.on_off else users
        limits.append((1 << 19) // (receivers * max(receivers, most_on)))
    if run.engine != "statistic":
        limits.append((1 << 21) // (run.samples * receivers))
    if run.engine == "waveform":
        limits.append((1 << 26) // (run.samples * (k + 3)))
    if run.engine == "waveform" and not run.fused:
        limits.append((1 << 20) // (run.samples * lanes))
    if run.slots:  # What is planned past a short run's end is wasted.
        limits.append(max(64, run.slots // 8))
    if run.sample_rate is not None:
        limits.append(int(run.sample_rate / run.samples / 20))
    return max(1, min(limits))


def drawn_active(scenario: Scenario, first: int, count: int) -> Flags:
    """Whether the lot puts each of these slots in a trial in which Alice is active.

    Half of the windows are. A message that is covert as a whole takes the first alone.
    """
    if not scenario.has_windows:
        return _at_her_activity(scenario, first, count)
    assert scenario.run.seed is not None
    windows = np.arange(first, first + count) // scenario.link.window
    if scenario.message.is_whole:
        return np.asarray(windows == 0)
    start, number = int(windows[0]), int(windows[-1] - windows[0]) + 1
    lots = uniform(scenario.run.seed, Purpose.SCHEDULE, start, number, _WINDOW_LOTS)
    return np.asarray(lots[windows - start] < 0.5)


def trials_active(scenario: Scenario, first: int, count: int) -> Flags:
    """The same as it is sent. In a paired run every trial is, and its silent version is added."""
    return np.ones(count, bool) if scenario.run.paired else drawn_active(scenario, first, count)


def slots_on(scenario: Scenario, keyed: Flags | None, first: int, count: int) -> Flags:
    """Whether she sends in each of these slots. `keyed` is a whole message's schedule."""
    if keyed is not None:
        part = keyed[first : first + count]
        return np.append(part, np.zeros(count - part.size, bool))
    active = trials_active(scenario, first, count)
    return active & _at_her_activity(scenario, first, count) if scenario.has_windows else active


def _at_her_activity(scenario: Scenario, first: int, count: int) -> Flags:
    assert scenario.run.seed is not None
    lots = uniform(scenario.run.seed, Purpose.SCHEDULE, first, count)
    return np.asarray(lots < scenario.link.sending_chance)
