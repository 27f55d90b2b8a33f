"""What the controller decides for a batch of slots."""

from dataclasses import dataclass, replace

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.selection import gain_powers
from covertlab.simulating.segment import Segment


@dataclass(frozen=True)
class BatchGains:
    """The channel gains of a batch. Receiver 0 is Bob, and the rest are Willie's antennas."""

    offsets: Array  # [slots + 1]: slot s has the cooperators offsets[s]:offsets[s + 1]
    users: Array  # [cooperators of all slots]: who they are
    gains: Array  # complex64 [cooperators of all slots, receivers], times their `amplitudes`
    alice: Array  # complex64 [slots, receivers]
    amplitudes: Array | None = None  # √(power / P_max) of each; None if all are at P_max

    def part(self, start: int, stop: int) -> "BatchGains":
        on = slice(self.offsets[start], self.offsets[stop])
        return BatchGains(
            self.offsets[start : stop + 1] - on.start,
            self.users[on],
            self.gains[on],
            self.alice[start:stop],
            None if self.amplitudes is None else self.amplitudes[on],
        )

    def summed_powers(self) -> Array:
        """Σ|h|² over each slot's cooperators, as [slots, receivers]."""
        count = len(self.alice)
        slots = np.repeat(np.arange(count), np.diff(self.offsets))
        powers = np.abs(self.gains.T.astype(complex)) ** 2
        return np.stack([np.bincount(slots, column, count) for column in powers], 1)


@dataclass(frozen=True)
class Plan:
    """Consecutive slots of one segment; each array has a row for each slot."""

    first: int
    segment: Segment
    alice_on: Array
    tau: Array  # NaN under a scheme that has none
    cooperators: Array
    rate: Array
    noise_willie: Array | None  # His noise power in each slot, where it varies
    _links: BatchGains | None = None
    # Where gains were drawn as sums alone: Σ|h|² and Alice's |h|², each [slots, 2].
    _powers: tuple[Array, Array] | None = None

    @property
    def count(self) -> int:
        return self.alice_on.size

    @property
    def stop(self) -> int:
        return self.first + self.count

    @property
    def links(self) -> BatchGains:
        assert self._links is not None, "the statistic engine's plans have no links"
        return self._links

    @property
    def alice_amplitudes(self) -> Array:
        """√P_a in her active slots and 0 in the others."""
        return np.asarray(self.alice_on * np.sqrt(self.segment.design.alice_power))

    def cover_powers(self) -> Array:
        """The cover's power at each receiver, as [slots, receivers]."""
        summed = self._powers[0] if self._powers else self.links.summed_powers()
        return np.asarray(self.segment.scenario.link.max_power * summed)

    def alice_gains(self) -> Array:
        """Alice's |h|² at each receiver, as [slots, receivers], whether or not she sends."""
        return self._powers[1] if self._powers else gain_powers(self.links.alice)

    def sent_power(self) -> float:
        """The cooperators' transmit power over P_max, summed over these slots."""
        amplitudes = self._links.amplitudes if self._links else None
        return float(np.sum(self.cooperators if amplitudes is None else amplitudes**2))

    @property
    def nbytes(self) -> int:
        return 64 * self.count + (2 * self._links.gains.nbytes if self._links else 0)

    def part(self, slot: int, most: int) -> "Plan":
        """From `slot` on, at most `most` slots."""
        start = slot - self.first
        rows = slice(start, min(self.count, start + most))
        if rows == slice(0, self.count):
            return self
        return replace(
            self,
            first=slot,
            alice_on=self.alice_on[rows],
            tau=self.tau[rows],
            cooperators=self.cooperators[rows],
            rate=self.rate[rows],
            noise_willie=None if self.noise_willie is None else self.noise_willie[rows],
            _links=self._links and self._links.part(rows.start, rows.stop),
            _powers=self._powers and (self._powers[0][rows], self._powers[1][rows]),
        )
