"""The simulations behind the long code's margins in message/long_code.py."""

import numpy as np

from covertlab.message.ldpc import COLUMNS, EXPANSIONS, Ldpc
from covertlab.message.long_code import BIT_INFORMATION, Frames


def needed(lift: int, expansion: int, seed: int) -> float:
    """The least information for each bit of one frame at which it decodes, by bisection."""
    code, draws = Ldpc.drawn(lift, expansion, seed), np.random.default_rng(seed)
    bits = draws.integers(0, 2, COLUMNS * lift - 1)
    signs, noise = 2.0 * code.encode(bits) - 1, draws.standard_normal(code.length)
    low, high = 0.9, 1.99
    for _ in range(8):
        middle = (low + high) / 2
        snr = np.exp(np.interp(np.log(middle / expansion), *BIT_INFORMATION[::-1]))
        guesses = code.guesses(signs * (2 * snr + 2 * np.sqrt(snr) * noise))
        decodes = any(np.array_equal(guess, bits) for guess in guesses)
        low, high = (low, middle) if decodes else (middle, high)
    return high


def main(trials: tuple[tuple[int, int], ...] = ((4, 200), (32, 50), (512, 5))) -> None:
    for lift, count in trials:
        for expansion in EXPANSIONS:
            found = np.array([needed(lift, expansion, seed) for seed in range(count)])
            mean, deviation = Frames(1, lift).need(expansion)
            print(
                f"{COLUMNS * lift:,} bits at rate 1/{expansion}, {count} frames: mean "
                f"{found.mean():.3f}, deviation {found.std():.3f}, most {found.max():.3f}; "
                f"the design takes {mean:.3f} and {mean * deviation:.3f}",
                flush=True,
            )
