"""The ordinary users' traffic in their own FDMA bands, and the account of their rates."""

import threading

import numpy as np

from covertlab.analysis.intervals import mean_interval
from covertlab.analysis.verdicts import user_rate_agrees
from covertlab.arrays import Array
from covertlab.dsp.bands import Bands
from covertlab.dsp.fading import BOB
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.errors import InputError
from covertlab.records.extras import UserRate
from covertlab.scenario.model import Scenario
from covertlab.simulating.planner import StageDemands
from covertlab.theory.fdma import ergodic_rate

GROUPS = ("cooperating", "idle")


def bands_of(scenario: Scenario) -> Bands:
    if not scenario.fdma.enabled:
        raise InputError("the FDMA blocks need a scenario with fdma.enabled = true")
    return Bands(scenario.fdma.users_on_air(scenario.link))


def fdma_needs(scenario: Scenario) -> StageDemands:
    """Plans go no further ahead than the wideband blocks work, so that live changes come soon."""
    return StageDemands(batch_slots=bands_of(scenario).batch_slots(scenario.run.samples))


def mean_powers(scenario: Scenario, receiver: int) -> Array:
    """Each user's own signal at the receiver, averaged over the fading, as [users on air]."""
    gains = scenario.channel.gain_bob if receiver == BOB else scenario.channel.gain_willie
    return np.resize(
        np.multiply(gains, scenario.fdma.own_power(scenario.link)), bands_of(scenario).users
    )


def own_signals(scenario: Scenario, receiver: int, first: int, slots: int) -> Array:
    """What the users' own signals are at the receiver, as complex64 [slots, N, users on air].

    Each user sends the same Gaussian samples to Bob and to each of Willie's antennas, through a
    Rayleigh gain for each.
    """
    seed, samples, users = scenario.run.seed, scenario.run.samples, bands_of(scenario).users
    assert seed is not None
    sent = gaussian(seed, Purpose.OWN_BAND, first, slots, samples * users)
    gains = gaussian(seed, Purpose.OWN_BAND_GAIN, first, slots, users, who=receiver)
    gains *= np.sqrt(mean_powers(scenario, receiver)).astype(np.float32)
    signals = sent.reshape(slots, samples, users)
    signals *= gains[:, None]
    return signals


class RateAccount:
    """The users' mean rates over the recorded slots, apart by whether they were cooperating."""

    def __init__(self, scenario: Scenario) -> None:
        snr = mean_powers(scenario, BOB) / scenario.link.noise_bob
        self._expected = ergodic_rate(snr, scenario.run.samples)
        # For each group: the count, and the sums of the rates, their squares and their theory.
        self._sums = np.zeros((len(GROUPS), 4))
        self._rates, self._cooperating = SlotQueue(), SlotQueue()
        self._lock = threading.Lock()

    def measure(self, rates: Array, cooperating: Array) -> None:
        """Take the next slots, as [slots, users]. They may lie past the end of the run."""
        self._rates.put(rates)
        self._cooperating.put(cooperating)

    def count(self, rows: Array) -> None:
        """Count as many of the measured slots as have just been recorded."""
        if rows.size == 0:
            return
        rates, cooperating = self._rates.take(rows.size), self._cooperating.take(rows.size)
        terms = (1, rates, rates**2, self._expected)
        sums = [[np.sum(term * own) for term in terms] for own in (cooperating, ~cooperating)]
        with self._lock:
            self._sums += sums

    def results(self) -> dict[str, UserRate | None]:
        with self._lock:
            return dict(zip(GROUPS, (_group(*sums) for sums in self._sums.tolist()), strict=True))


def _group(count: float, total: float, squares: float, expected: float) -> UserRate | None:
    if count < 2:
        return None
    low, high = mean_interval(total, squares, count)
    rate = UserRate(
        user_slots=int(count),
        value=total / count,
        low=low,
        high=high,
        theory=expected / count,
        agrees=None,
    )
    return {**rate, "agrees": user_rate_agrees(rate)}
