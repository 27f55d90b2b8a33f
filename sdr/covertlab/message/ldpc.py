"""A low-density parity-check (LDPC) code for faint signals, and its decoder.

The code has two parts, like those of quantum key distribution (Jouguet, Kunz-Jacques and
Leverrier, 2011). The core is a repeat-accumulate code of rate 1/2. Each further bit is the sum of
two or three core bits, and their number sets the rate. Bits come in columns of `lift`, and a row
of checks joins whole columns, each turned by a shift, so that the decoder's loops are vectors.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.jit import lean_kernel

# Columns of information bits. The core has as many again of parity bits.
COLUMNS = 64
_CORE = 2 * COLUMNS
# By coded bits for each information bit: how many information bits the first half of the core's
# checks take (the others take six less that), and the share of further bits that are sums of two.
_SHAPES = {
    2: (3, 0.0),
    3: (3, 0.2),
    5: (1, 0.2),
    8: (1, 0.4),
    14: (1, 0.56),
    25: (1, 0.62),
    50: (1, 0.64),
}
EXPANSIONS = tuple(_SHAPES)
_MAX_LOG_RATIO = 20.0
_MAX_SWEEPS, _STALLED_SWEEPS = 400, 30


@dataclass(frozen=True, eq=False)
class Ldpc:
    """Row r joins `columns[starts[r]:starts[r + 1]]`, and its check z takes their bits z + shift.

    The first COLUMNS rows are the core's, and sum to zero. Each later row sums to a further bit.
    """

    lift: int
    starts: Array
    columns: Array
    shifts: Array

    @classmethod
    def drawn(cls, lift: int, expansion: int, seed: int) -> "Ldpc":
        """A code of COLUMNS × `lift` information bits, and `expansion` times as many in all.

        The seed picks the shifts, so that no size of message is stuck with a poor code.
        """
        light, pairs = _SHAPES[expansion]
        taken = np.repeat([light, 6 - light], COLUMNS // 2)
        information = np.split(_deal(COLUMNS, 3 * COLUMNS), np.cumsum(taken)[:-1])
        core = [
            [*columns, COLUMNS + (row - 1) % COLUMNS, COLUMNS + row]
            for row, columns in enumerate(information)
        ]
        further = (expansion - 2) * COLUMNS
        sizes = np.where(np.arange(further) < round(pairs * further), 2, 3)
        columns = np.concatenate([*core, _deal(_CORE, int(sizes.sum()))])
        starts = np.cumsum(np.concatenate([[0], taken + 2, sizes]))
        shifts = _lots(b"shifts" + seed.to_bytes(8, "big"), columns.size) % lift
        # The parity bits form one ring, which steps to the next check z after the last row.
        ends = starts[1 : COLUMNS + 1]
        shifts[ends - 1] = shifts[ends - 2] = 0
        shifts[ends[0] - 2] = lift - 1
        return cls(lift, starts, columns, shifts)

    @property
    def length(self) -> int:
        return (COLUMNS + self.starts.size - 1) * self.lift

    def encode(self, bits: Array) -> Array:
        """The codeword of COLUMNS × lift − 1 bits. One more makes their sum even, for the ring."""
        word = np.zeros((self.length // self.lift, self.lift), np.uint8)
        word[:COLUMNS] = np.append(bits, bits.sum() % 2).reshape(COLUMNS, -1)
        sums = np.zeros((self.starts.size - 1, self.lift), np.uint8)
        _add_up(self.starts[: COLUMNS + 1], self.columns, self.shifts, word, sums)
        word[COLUMNS:_CORE] = (
            np.bitwise_xor.accumulate(sums[:COLUMNS].T.ravel()).reshape(-1, COLUMNS).T
        )
        _add_up(self.starts[COLUMNS:], self.columns, self.shifts, word, word[_CORE:])
        return word.ravel()

    def guesses(self, log_ratios: Array) -> Iterator[Array]:
        """The information bits after each sweep of belief propagation, until it stalls.

        `log_ratios` has one for each coded bit, positive for 1, at their true scale.
        """
        for_zero = -log_ratios.astype(np.float32).reshape(-1, self.lift)
        for_zero = for_zero.clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO)
        odds, heard = np.exp(for_zero[:_CORE]), np.tanh(for_zero[COLUMNS:] / 2)
        heard[:COLUMNS] = 1
        messages = np.zeros((self.columns.size, self.lift), np.float32)
        scratch = np.zeros((3, np.diff(self.starts).max(), self.lift), np.float32)
        best, best_sweep = 0.0, 0
        for sweep in range(_MAX_SWEEPS):
            _sweep(self.starts, self.columns, self.shifts, heard, odds, messages, scratch)
            yield (odds[:COLUMNS] < 1).ravel()[:-1]
            sureness = float(np.abs((odds - 1) / (odds + 1)).mean())
            if sureness > best + 1e-3:
                best, best_sweep = sureness, sweep
            elif sweep - best_sweep >= _STALLED_SWEEPS:
                return


def _lots(name: bytes, count: int) -> Array:
    stream = hashlib.shake_128(b"covertlab ldpc 1 " + name).digest(4 * count)
    return np.frombuffer(stream, "<u4").astype(np.int64)


def _deal(columns: int, count: int) -> Array:
    """Columns in shuffled rounds, so that all are used equally, and none twice in five."""
    dealt: list[int] = []
    lots = _lots(b"columns", (count // columns + 1) * columns).reshape(-1, columns)
    for order in np.argsort(lots, kind="stable"):
        while set(order[:4]) & set(dealt[-4:]):
            order = np.roll(order, 1)
        dealt += order.tolist()
    return np.array(dealt[:count], np.int64)


@lean_kernel
def _add_up(starts: Array, columns: Array, shifts: Array, word: Array, sums: Array) -> None:
    lift = word.shape[1]
    for row in range(starts.size - 1):
        for edge in range(starts[row], starts[row + 1]):
            for z in range(lift):
                at = z + shifts[edge]
                sums[row, z] ^= word[columns[edge], at - lift if at >= lift else at]


@lean_kernel
def _sweep(
    starts: Array,
    columns: Array,
    shifts: Array,
    heard: Array,
    odds: Array,
    messages: Array,
    scratch: Array,
) -> None:
    """Update each row of checks in turn.

    A core bit is held as its odds P(0)/P(1), and a message as a leaning P(0) − P(1). Both then
    combine by products, and no logarithm is needed.
    """
    lift, product = odds.shape[1], scratch[2, 0]
    one, least, most = np.float32(1), np.float32(1e-30), np.float32(1e30)
    for row in range(starts.size - 1):
        first, count = starts[row], starts[row + 1] - starts[row]
        _copy(heard[row], product)
        for e in range(count):
            column, shift = odds[columns[first + e]], shifts[first + e]
            others, leaning, message = scratch[0, e], scratch[1, e], messages[first + e]
            _copy(column[shift:], others)
            _copy(column[:shift], others[lift - shift :])
            for z in range(lift):
                x = others[z] * (one - message[z]) / (one + message[z])
                others[z], leaning[z] = x, (x - one) / (x + one)
            for z in range(lift):
                message[z] = product[z]
                product[z] *= leaning[z]
        for z in range(lift):
            product[z] = 1 - 1e-5  # No message is ever quite sure.
        for e in range(count - 1, -1, -1):
            column, shift = odds[columns[first + e]], shifts[first + e]
            others, leaning, message = scratch[0, e], scratch[1, e], messages[first + e]
            for z in range(lift):
                message[z] *= product[z]
                product[z] *= leaning[z]
            for z in range(lift):
                x = others[z] * (one + message[z]) / (one - message[z])
                others[z] = min(max(x, least), most)
            _copy(others[: lift - shift], column[shift:])
            _copy(others[lift - shift :], column)


@lean_kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target[i] = source[i]
