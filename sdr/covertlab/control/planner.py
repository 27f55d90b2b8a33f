"""One batch of slots: draw the gains, set tau, see who switches on, and draw Alice's schedule."""

import numpy as np

from covertlab.arrays import Array
from covertlab.control.plan import Links, Plan, Segment
from covertlab.dsp import pilots
from covertlab.dsp.draws import draw_weakest
from covertlab.dsp.fading import Fading, FadingLaw
from covertlab.dsp.gaussian import Purpose, gaussian, uniform
from covertlab.dsp.parallel import in_parallel
from covertlab.dsp.selection import gain_powers, kth_smallest, switch_on
from covertlab.scenario.model import Scenario


def draws_sums_alone(scenario: Scenario) -> bool:
    """Whether the K weakest gains can be drawn without the others."""
    statistic = scenario.run.engine == "statistic"
    return statistic and _is_the_papers_case(scenario) and scenario.willie.antennas == 1


def _is_the_papers_case(scenario: Scenario) -> bool:
    return (
        scenario.cover.scheme == "weakest"
        and fading_law(scenario) == FadingLaw()
        and not (scenario.channel.unequal or scenario.pilots.enabled)
    )


def fading_law(scenario: Scenario) -> FadingLaw:
    channel = scenario.channel
    return FadingLaw(channel.rician_k, channel.slot_correlation, channel.willie_correlation)


class Planner:
    """Plans consecutive batches. The result does not depend on how the slots are cut up."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.run.seed is not None
        self._scenario, self._seed, self._threads = (
            scenario,
            scenario.run.seed,
            scenario.run.threads,
        )
        # The separate users block needs every gain, and not only the cooperators'.
        self.keeps_own_gains = False
        channel, antennas, law = scenario.channel, scenario.willie.antennas, fading_law(scenario)
        users = 1 if scenario.cover.scheme == "jammer" else scenario.link.users
        self._users = Fading(self._seed, users, antennas, law)
        self._alice = Fading(self._seed, 1, antennas, law, group=1)
        means = [np.array(channel.gain_bob)] + [np.array(channel.gain_willie)] * antennas
        if scenario.cover.scheme == "jammer":
            means = [mean.mean(keepdims=True) for mean in means]
        self._user_rms = [np.sqrt(mean).astype(np.float32) for mean in means]
        alice_means = [channel.alice_gain_bob] + [channel.alice_gain_willie] * antennas
        self._alice_rms = np.sqrt(alice_means).astype(np.float32)

    @property
    def screens_gains(self) -> bool:
        """Whether the cooperators are found with no array of every user's gain."""
        return _is_the_papers_case(self._scenario) and not self.keeps_own_gains

    def plan(self, segment: Segment, first: int, count: int) -> Plan:
        alice_on = uniform(self._seed, Purpose.SCHEDULE, first, count) < 0.5
        alice = self._alice.draw(first, count)[:, :, 0].T.copy()
        if not self._scenario.channel.alice_fading:
            alice[:, 0] = 1
        rate = self._rates(segment, gain_powers(alice)[:, 0])
        alice *= self._alice_rms
        if draws_sums_alone(self._scenario):
            tau, sums = self._weakest_sums(segment, first, count)
            cooperators = np.full(count, segment.design.cooperators)
            return Plan(
                first, segment, alice_on, tau, cooperators, rate, None, (sums, gain_powers(alice))
            )
        links = self._links(segment, first, count, alice)
        has_tau = self._scenario.cover.scheme in ("weakest", "fixed_tau")
        tau = links.limit if has_tau else np.full(count, np.nan)
        return Plan(first, segment, alice_on, tau, np.diff(links.offsets), rate, links)

    def _rates(self, segment: Segment, fades: Array) -> Array:
        rule = segment.rate_rule
        return (
            np.full(fades.size, segment.design.rate)
            if rule is None
            else rule.rates(fades.astype(float))
        )

    def _weakest_sums(self, segment: Segment, first: int, count: int) -> tuple[Array, Array]:
        drawn = np.empty((count, 3))
        k, users, channel = segment.design.cooperators, segment.design.users, self._scenario.channel
        in_parallel(
            lambda start, stop: draw_weakest(
                self._seed, first + start, k, users, drawn[start:stop]
            ),
            count,
            self._threads,
        )
        drawn *= [channel.gain_bob[0], channel.gain_bob[0], channel.gain_willie[0]]
        return drawn[:, 0], drawn[:, 1:]

    def _links(self, segment: Segment, first: int, count: int, alice: Array) -> Links:
        bob_rms, *willie_rms = self._user_rms
        k, own_gains = segment.design.cooperators, None
        if k and self.screens_gains:
            limit, offsets, users, gains = self._users.choose_weakest(
                first, count, k, float(bob_rms[0])
            )
        else:
            at_bob, pick = self._users.draw_for_choice(first, count, self._threads)
            if (bob_rms != 1).any():
                at_bob *= bob_rms
            own_gains, limit = self._own_gains_and_limit(segment, first, at_bob, alice[:, :1])
            offsets, users = switch_on(own_gains, limit)
            gains = pick(offsets, users)
        for antenna, rms in enumerate(willie_rms):
            if (rms != 1).any():
                gains[:, 1 + antenna] *= rms if rms.size == 1 else rms[users]
        return Links(own_gains, limit, offsets, users, gains, alice)

    def _own_gains_and_limit(
        self, segment: Segment, first: int, at_bob: Array, alice: Array
    ) -> tuple[Array, Array]:
        scheme, design = self._scenario.cover.scheme, segment.design
        count, users = at_bob.shape
        if scheme == "random":  # Lots take the gains' place.
            at_bob = gaussian(self._seed, Purpose.SELECTION, first, count, users)
        own = bobs = gain_powers(at_bob)
        if self._scenario.pilots.enabled:
            own, bobs = self._estimated_powers(first, at_bob, alice)
        if design.fixed_tau is not None:
            return own, np.full(count, design.fixed_tau)
        if design.cooperators == 0:
            return own, np.zeros(count)
        return own, design.tau_margin * kth_smallest(bobs, design.cooperators)

    def _estimated_powers(self, first: int, at_bob: Array, alice: Array) -> tuple[Array, Array]:
        """|h|² as each user estimates its own, and as Bob estimates them all."""
        table, seed, users = self._scenario.pilots, self._seed, at_bob.shape[1]
        levels = table.power, self._scenario.link.noise_bob
        own, bobs = np.empty((2, *at_bob.shape), np.float32)

        def estimate(start: int, stop: int) -> None:
            slot, gains = first + start, at_bob[start:stop]
            heard = pilots.users_estimates(seed, slot, gains, table.broadcast_length, *levels)
            # Alice answers in every slot: the schedule is not known here.
            everyone = np.hstack([gains, alice[start:stop]])
            answers = pilots.answers_at_bob(
                seed, slot, everyone, table.uplink_length(users), *levels
            )
            own[start:stop] = gain_powers(heard)
            found = pilots.bobs_estimates(seed, slot, answers, users + 1, table.power)
            bobs[start:stop] = gain_powers(found)[:, :users]

        in_parallel(estimate, len(at_bob), self._threads)
        return own, bobs
