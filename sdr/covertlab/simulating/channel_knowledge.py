"""What pilots tell the users and Bob of the gains at Bob."""

import numpy as np

from covertlab.arrays import Complexes
from covertlab.dsp import pilots
from covertlab.dsp.parallel import in_parallel
from covertlab.scenario.model import Scenario


def estimated_gains(
    scenario: Scenario, seed: int, first: int, at_bob: Complexes, alice: Complexes
) -> tuple[Complexes, Complexes]:
    """[slots, users] as Bob estimates them all, and as each user estimates its own."""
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
