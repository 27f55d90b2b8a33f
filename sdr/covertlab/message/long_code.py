"""The code of a message that is covert as a whole: a few long frames, each spread over many slots.

A short frame needs about twice the energy for each bit that a long one does, and the window grows
as the square of that energy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from covertlab.arrays import Array, Reals
from covertlab.message.framing import OVERHEAD_BYTES, unseal
from covertlab.message.keying import GROUP, bits_in_slot
from covertlab.message.ldpc import COLUMNS, EXPANSIONS, Ldpc
from covertlab.message.slot_code import MANY_SLOTS, typical_slots
from covertlab.simulating.segment import Segment
from covertlab.theory.bob import Reception

# A frame has at most 131,072 bits, which bounds the decoder's memory at about 100 MB.
_MAX_LIFT = 2048
# A column has a byte for each unit of lift, and the code keeps the last byte for itself.
_LIFT_BYTES, _SPARE_BYTES = COLUMNS // 8, OVERHEAD_BYTES + 1
# The chance that some frame of a message is not decoded.
_FAILURE = 0.002
# The information that the decoder needs for each bit of a frame of k bits, fitted to simulations
# (tools/bench long_code). Its mean is _NEEDS + _SHORTNESS/√k, and its deviation _SCATTER/√k.
# A short code has a longer tail than that, which _TAIL/k covers.
_NEEDS = {2: 1.135, 3: 1.115, 5: 1.10, 8: 1.08, 14: 1.052, 25: 1.038, 50: 1.026}
_SHORTNESS, _SCATTER, _TAIL = 2.8, 2.0, 60.0

_LEVELS = (np.arange(64) + 0.5) / 64
# Rayleigh fading's |h|², as its mean in each of these equally likely cells.
_RAYLEIGH_FADES = _LEVELS.size * np.diff(
    special.gammainc(2, special.gammaincinv(1, np.arange(65) / 64))
)
_COPIES = np.append(np.arange(1, 9), np.round(np.geomspace(10, 1e9, 42)))
# The keyed sequence's power in a group of samples, at four equally likely values.
_GAINS = special.gammaincinv(GROUP, _LEVELS).reshape(4, -1).mean(1) / GROUP


def _bit_information() -> tuple[Array, Array]:
    """log SNR, and the log of the bits that a sign carries through Gaussian noise at that SNR."""
    snrs = np.geomspace(1e-6, 100, 300)[:, None]
    noise, weights = special.roots_hermitenorm(60)
    lacking = np.logaddexp(0, -2 * snrs - 2 * np.sqrt(snrs) * noise) @ weights / weights.sum()
    return np.log(snrs[:, 0]), np.log(1 - lacking / np.log(2))


BIT_INFORMATION = _bit_information()


@dataclass(frozen=True, eq=False)
class Hearing:
    """What Bob knows beforehand of a slot: Alice's mean power there, and the law of all else."""

    signal: float
    disturbances: Array  # Equally likely values of the cover's power plus the noise's
    samples: int
    memory_slots: float = 0  # For how long a disturbance stays alike
    # If she fades: equally likely |h|² over its mean, in a row for each disturbance or one for all
    fades: Reals | None = None

    @classmethod
    def of(cls, reception: Reception, samples: int) -> "Hearing":
        grid = reception.disturbance.grid(8)
        reached = np.maximum.accumulate(reception.disturbance.cdf(grid))
        fades = _RAYLEIGH_FADES if reception.fading else None
        return cls(reception.signal, np.interp(_LEVELS, reached, grid), samples, fades=fades)

    @classmethod
    def measured(cls, segment: Segment) -> "Hearing":
        """From slots that are planned for the purpose, where there is no theory."""
        scenario, models = segment.scenario, segment.models
        signal = segment.design.alice_power * scenario.channel.alice_gain_bob
        disturbances, drawn = typical_slots(segment, MANY_SLOTS)
        memory, fades = models.cover.memory_slots + models.law.memory_slots, None
        if scenario.channel.alice_fading:  # Under some laws she fades together with the cover.
            evenly = np.arange(MANY_SLOTS) * drawn.size // MANY_SLOTS
            fades = drawn[disturbances.argsort()[evenly]].reshape(_LEVELS.size, -1)
        return cls(signal, np.quantile(disturbances, _LEVELS), scenario.run.samples, memory, fades)

    @cached_property
    def _trust(self) -> float:
        """How far a slot's own power, and not the mean, sets his estimate of its disturbance."""
        mean, variance = self.disturbances.mean(), self.disturbances.var()
        error = (mean**2 + variance + 2 * self.signal * mean) / self.samples
        return float(variance / (variance + error))

    def weights(self, received: Array, sequence: Array, fades: Reals | float = 1.0) -> Array:
        """For each slot, the factor that turns its demodulated bits into log likelihood ratios.

        `fades` are her |h|² over its mean. The bits have been multiplied by its root already.
        """
        power, own = (np.square(z.view(np.float32)).mean(1) * 2 for z in (received, sequence))
        mean = self.disturbances.mean()
        estimate = mean + self._trust * (power - self.signal * fades * own - mean)
        return np.asarray(np.sqrt(2 * self.signal) / np.maximum(estimate, self.disturbances[0]))

    @cached_property
    def true_sinrs(self) -> Reals:
        """Equally likely SINRs."""
        sinrs = self.signal / self.disturbances
        if self.fades is None:
            return sinrs
        faded = np.sort(sinrs[:, None] * np.maximum(self.fades, 1e-30), axis=None)
        return np.asarray(faded.reshape(_LEVELS.size, -1).mean(1))

    @property
    def sinrs(self) -> Array:
        """The same, less what the error of his estimates costs."""
        doubt = (1 - self._trust) * self.disturbances.var() / self.disturbances.mean() ** 2
        return np.asarray(self.true_sinrs / (1 + doubt))


@dataclass(frozen=True)
class Frames:
    """A message cut into `count` frames of COLUMNS × `lift` bits."""

    count: int
    lift: int

    @classmethod
    def holding(cls, size: int) -> "Frames":
        """For that many bytes, the message's header included."""
        count = -(-size // (_LIFT_BYTES * _MAX_LIFT - _SPARE_BYTES))
        return cls(count, -(-(-(-size // count) + _SPARE_BYTES) // _LIFT_BYTES))

    @property
    def bits(self) -> int:
        return COLUMNS * self.lift

    def need(self, expansion: int) -> tuple[float, float]:
        """The information that the decoder needs for each bit, and its relative deviation."""
        root = math.sqrt(self.bits)
        return _NEEDS[expansion] + _SHORTNESS / root + _TAIL / self.bits, _SCATTER / root

    def best_code(self, hearing: Hearing) -> tuple[float, int]:
        """The fewest active slots that one frame takes, and the expansion that does it in those."""
        gains = 1 + (_GAINS - 1) / np.sqrt(_COPIES)[:, None]
        snrs = (_COPIES[:, None] * gains)[:, None, :] * hearing.sinrs[:, None]
        # [copies, SINRs]: the information in one coded bit that is sent so many times.
        carried = np.exp(np.interp(np.log(snrs), *BIT_INFORMATION)).mean(2)
        mean, failure = carried.mean(1), _FAILURE / self.count
        unsteady = carried.var(1) / mean**2
        options = []
        for expansion in EXPANSIONS:
            need, scatter = self.need(expansion)
            slots_a_copy = expansion * self.bits / bits_in_slot(hearing.samples)
            # Few slots may all be poor ones. That risk and the decoder's are independent.
            independent = slots_a_copy * _COPIES / (1 + 2 * hearing.memory_slots)
            doubt = scatter**2 + unsteady / np.maximum(1, independent)
            if hearing.fades is None:
                share = np.exp(special.ndtri(failure) * np.sqrt(doubt))
            else:  # Deep fades give the long lower tail of a gamma law.
                share = special.gammaincinv(1 / doubt, failure) * doubt
            enough = np.maximum.accumulate(mean * expansion * share)
            copies = np.interp(need, enough, _COPIES, right=np.inf)
            options.append((float(copies * slots_a_copy), expansion))
        return min(options)


@dataclass(frozen=True, eq=False)
class LongCode:
    """The window is cut into one stretch for each frame. The frame's codeword goes round and round
    in that stretch's active slots.
    """

    frames: Frames
    ldpc: Ldpc
    hearing: Hearing
    schedule: Array  # Whether Alice sends, for each slot of the window

    @classmethod
    def made(cls, frames: Frames, hearing: Hearing, schedule: Array, seed: int) -> "LongCode":
        ldpc = Ldpc.drawn(frames.lift, frames.best_code(hearing)[1], seed)
        return cls(frames, ldpc, hearing, schedule)

    @property
    def samples(self) -> int:
        return self.hearing.samples

    @property
    def payload_bytes(self) -> int:
        return _LIFT_BYTES * self.frames.lift - _SPARE_BYTES

    def describe(self) -> dict[str, str | float]:
        """As a `MessageCode` does. The frames and the bits are for each active slot."""
        frames_per_slot = self.frames.count / max(1, np.count_nonzero(self.schedule))
        return {
            "kind": "LDPC",
            "length": self.ldpc.length,
            "information_bits": self.frames.bits,
            "payload_bytes": self.payload_bytes,
            "frames_per_slot": frames_per_slot,
            "rate": frames_per_slot * self.frames.bits / self.samples,
        }

    def frames_sent(self, slots: int, active_slots: int) -> int:
        """Those whose stretches have ended."""
        return self.frame_at(slots)

    def stretch(self, frame: int) -> range:
        window, count = self.schedule.size, self.frames.count
        return range(frame * window // count, (frame + 1) * window // count)

    def frame_at(self, slot: int) -> int:
        """The frame whose stretch holds this slot of the window."""
        return ((slot + 1) * self.frames.count - 1) // self.schedule.size

    def encode(self, frame: bytes) -> Array:
        """The frame's coded bits, in the order in which they are sent."""
        bits = np.unpackbits(np.frombuffer(frame + b"\0", np.uint8))[:-1]
        return np.asarray(self.ldpc.encode(bits)[self._order])

    def decode(self, log_ratios: Array, stop: Callable[[], bool]) -> tuple[int, bytes] | None:
        """The frame's number and payload, from a ratio for each bit of `encode`'s."""
        codeword = np.empty_like(log_ratios)
        codeword[self._order] = log_ratios
        for guess in self.ldpc.guesses(codeword):
            if (frame := unseal(np.packbits(guess)[:-1].tobytes())) or stop():
                return frame
        return None

    @cached_property
    def _order(self) -> Array:
        """Steps of the golden ratio, so that a poor slot or a partial round hits all parts."""
        length = self.ldpc.length
        step = length * 610 // 987
        while math.gcd(step, length) > 1:
            step += 1
        return np.asarray((np.arange(length) * step % length).astype(np.int32))
