"""Quasi-static channel gains: one draw for each slot, transmitter and receiver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, box_muller, fill_gaussian, random_words
from covertlab.dsp.jit import kernel
from covertlab.dsp.parallel import in_parallel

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
    on separate streams.
    """

    def __init__(
        self, seed: int, transmitters: int, antennas: int, law: FadingLaw, group: int = 0
    ) -> None:
        self._seed, self._transmitters, self._law = seed, transmitters, law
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
            gains = np.empty((len(self._streams), chosen.size), np.complex64)
            for receiver, (purpose, who) in enumerate(self._streams):
                if receiver < len(drawn):
                    _gather(drawn[receiver], offsets, chosen, gains[receiver])
                else:
                    _draw_chosen(
                        self._seed, int(purpose), first, who, offsets, chosen, gains[receiver]
                    )
            return gains.T.copy()

        return drawn[0], pick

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
            fill_gaussian(self._seed, int(purpose), 2**56 - 1, who, phases[receiver])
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
def _gather(gains: Array, offsets: Array, chosen: Array, out: Array) -> None:
    for row in range(gains.shape[0]):
        for at in range(offsets[row], offsets[row + 1]):
            out[at] = gains[row, chosen[at]]


@kernel
def _draw_chosen(
    seed: int, purpose: int, first: int, who: int, offsets: Array, chosen: Array, out: Array
) -> None:
    """What `_gather` would take from `fill_gaussian`'s rows, without making the rest of them."""
    sizes, angles = np.empty(chosen.size, np.uint32), np.empty(chosen.size, np.uint32)
    for row in range(offsets.size - 1):
        for at in range(offsets[row], offsets[row + 1]):
            size, angle = random_words(seed, purpose, first + row, who, chosen[at] >> 1)
            half = np.uint64(32 * (chosen[at] & 1))
            sizes[at], angles[at] = size >> half, angle >> half
    real, imag = np.empty(chosen.size, np.float32), np.empty(chosen.size, np.float32)
    box_muller(sizes, angles, real, imag)
    for at in range(chosen.size):
        out[at] = complex(real[at], imag[at])
