"""Quasi-static channel gains: one draw for each slot, transmitter and receiver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import TILE, Purpose, box_muller, fill_gaussian, random_words
from covertlab.dsp.jit import kernel
from covertlab.dsp.parallel import in_parallel
from covertlab.dsp.selection import draw_and_choose

# The receivers' numbers. Willie's further antennas follow his first.
BOB, WILLIE = 0, 1
Picker = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class FadingLaw:
    """Unit-power fading. The defaults are Rayleigh, independent everywhere."""

    rician_k: float = 0.0  # line-of-sight over scattered power
    slot_correlation: float = 0.0  # of a scattered gain with its value one slot before
    willie_correlation: float = 0.0  # of a scattered gain at Willie with the same at Bob


class Fading:
    """The gains of `transmitters` towards Bob and each of Willie's antennas.

    With correlated slots, batches must be drawn in order. `group` keeps two sets of transmitters
    on separate streams. `phase_seed` gives the lines of sight their phases.
    """

    def __init__(
        self,
        seed: int,
        transmitters: int,
        antennas: int,
        law: FadingLaw,
        group: int = 0,
        phase_seed: int | None = None,
    ) -> None:
        self._seed, self._transmitters, self._law = seed, transmitters, law
        self._phase_seed = seed if phase_seed is None else phase_seed
        self._streams = [(Purpose.GAIN_BOB, group)] + [
            (Purpose.GAIN_WILLIE, 2 * antenna + group) for antenna in range(antennas)
        ]
        self._last: Array | None = None

    def draw_for_choice(self, first: int, slots: int, threads: int | None) -> tuple[Array, Picker]:
        """Every gain at Bob, [slots, transmitters], and a function that gives all the gains of the
        ones then chosen (see `selection.switch_on`), as [chosen, receivers].
        """
        # Where gains are independent, only the chosen ones' need be drawn at Willie.
        drawn = self.draw(first, slots, threads, bob_alone=self._law == FadingLaw())

        def pick(offsets: Array, chosen: Array) -> Array:
            gains = np.empty((chosen.size, len(self._streams)), np.complex64)
            for receiver, at_receiver in enumerate(drawn):
                _gather(at_receiver, offsets, chosen, receiver, gains)
            self._draw_others(first, offsets, chosen, len(drawn), gains)
            return gains

        return drawn[0], pick

    def choose_weakest(
        self, first: int, slots: int, k: int, rms: float
    ) -> tuple[Array, Array, Array, Array]:
        """A short cut for the default law, with one `rms` towards Bob: tau, and the offsets, the
        numbers and the gains of the K weakest, all as `draw_for_choice` would lead to them.
        """
        users, tau = self._transmitters, np.empty(slots)
        room = slots * (k + 1) + users  # Two float32 gains can tie at tau, and both are then on.
        chosen, gains = np.empty(room, np.int32), np.empty((room, len(self._streams)), np.complex64)
        offsets = draw_and_choose(self._seed, first, users, k, rms, tau, chosen, gains)
        self._draw_others(first, offsets, chosen, WILLIE, gains)
        return tau, offsets, chosen[: offsets[-1]], gains[: offsets[-1]]

    def _draw_others(
        self, first: int, offsets: Array, chosen: Array, known: int, gains: Array
    ) -> None:
        """The chosen transmitters' gains at the receivers from number `known` on."""
        for receiver, (purpose, who) in list(enumerate(self._streams))[known:]:
            _draw_chosen((self._seed, int(purpose), first, who), offsets, chosen, receiver, gains)

    def draw(
        self, first: int, slots: int, threads: int | None = 1, bob_alone: bool = False
    ) -> Array:
        """complex64 [receivers, slots, transmitters]; receiver 0 is Bob."""
        streams = self._streams[:1] if bob_alone else self._streams
        gains = np.empty((len(streams), slots, self._transmitters), np.complex64)

        def fill(start: int, stop: int) -> None:
            for out, (purpose, who) in zip(gains, streams, strict=True):
                fill_gaussian(self._seed, int(purpose), first + start, who, out[start:stop])

        in_parallel(fill, slots, threads)
        law = self._law
        if law.slot_correlation:
            fresh = self._last is None
            self._last = gains[:, 0].copy() if self._last is None else self._last
            _remember(gains, self._last, law.slot_correlation, int(fresh))
        if law.willie_correlation:
            gains[1:] *= np.float32(np.sqrt(1 - law.willie_correlation**2))
            gains[1:] += np.float32(law.willie_correlation) * gains[0]
        if law.rician_k:
            gains *= np.float32(np.sqrt(1 / (law.rician_k + 1)))
            gains += np.float32(np.sqrt(law.rician_k / (law.rician_k + 1))) * self._line_of_sight()
        return gains

    def _line_of_sight(self) -> Array:
        """A phase for each link, fixed for the run: the draw of a slot that no run reaches."""
        phases = np.empty((len(self._streams), 1, self._transmitters), np.complex64)
        for receiver, (purpose, who) in enumerate(self._streams):
            fill_gaussian(self._phase_seed, int(purpose), 2**56 - 1, who, phases[receiver])
        return np.asarray(phases / np.abs(phases))


@kernel
def _remember(gains: Array, last: Array, correlation: float, start: int) -> None:
    """First-order Gauss-Markov fading, in place: h[s] = ρ·h[s − 1] + √(1 − ρ²)·w[s]."""
    kept, new = np.float32(correlation), np.float32(np.sqrt(1 - correlation**2))
    for receiver in range(gains.shape[0]):
        state = last[receiver].view(np.float32)
        for slot in range(start, gains.shape[1]):
            parts = gains[receiver, slot].view(np.float32)
            for i in range(state.size):
                state[i] = parts[i] = kept * state[i] + new * parts[i]


@kernel
def _gather(gains: Array, offsets: Array, chosen: Array, receiver: int, out: Array) -> None:
    for row in range(gains.shape[0]):
        for at in range(offsets[row], offsets[row + 1]):
            out[at, receiver] = gains[row, chosen[at]]


@kernel
def _draw_chosen(
    stream: tuple[int, int, int, int], offsets: Array, chosen: Array, receiver: int, out: Array
) -> None:
    """What `_gather` would take from `fill_gaussian`'s rows, without making the rest of them."""
    seed, purpose, first, who = stream
    sizes, angles = np.empty(TILE, np.uint32), np.empty(TILE, np.uint32)
    real, imag = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for row in range(offsets.size - 1):
        for start in range(offsets[row], offsets[row + 1], TILE):
            users = chosen[start : min(start + TILE, offsets[row + 1])]
            for at in range(users.size):
                size, angle = random_words(seed, purpose, first + row, who, users[at] >> 1)
                half = np.uint64(32 * (users[at] & 1))
                sizes[at], angles[at] = size >> half, angle >> half
            box_muller(sizes, angles, real[: users.size], imag)
            gains = out[start : start + users.size]
            for at in range(users.size):
                gains[at, receiver] = complex(real[at], imag[at])
