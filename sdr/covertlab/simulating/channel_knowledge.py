"""What the users and Bob know of the gains at Bob: all, or what pilots tell them."""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp import pilots
from covertlab.dsp.parallel import in_parallel
from covertlab.dsp.selection import gain_powers
from covertlab.scenario.model import Scenario


def known_powers(
    scenario: Scenario, seed: int, first: int, at_bob: Array, alice: Array
) -> tuple[Array, Array]:
    """|h|² as each user estimates its own, and as Bob estimates them all."""
    table, users = scenario.pilots, at_bob.shape[1]
    if not table.enabled:
        return (exact := gain_powers(at_bob)), exact
    levels = table.power, scenario.link.noise_bob
    own, bobs = np.empty((2, *at_bob.shape), np.float32)

    # Beside a much stronger user's answer, single precision would lose a weak one's.
    precision = complex if scenario.channel.unequal else np.complex64

    def estimate(start: int, stop: int) -> None:
        slot, gains = first + start, at_bob[start:stop]
        heard = pilots.users_estimates(seed, slot, gains, table.broadcast_length, *levels)
        # Alice answers in every slot: the schedule is not known here.
        everyone = np.hstack([gains, alice[start:stop]], dtype=precision)
        answers = pilots.answers_at_bob(seed, slot, everyone, table.uplink_length(users), *levels)
        own[start:stop] = gain_powers(heard)
        found = pilots.bobs_estimates(seed, slot, answers, users + 1, table.power)
        bobs[start:stop] = gain_powers(found)[:, :users]

    in_parallel(estimate, len(at_bob), scenario.run.threads)
    return own, bobs
