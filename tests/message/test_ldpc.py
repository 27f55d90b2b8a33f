import hashlib

import numpy as np
import pytest

from covertlab.message.ldpc import COLUMNS, EXPANSIONS, Ldpc


def sent(lift, expansion, seed=1):
    code = Ldpc.drawn(lift, expansion, seed)
    bits = np.random.default_rng(seed).integers(0, 2, COLUMNS * lift - 1)
    return code, bits, code.encode(bits)


def decodes(code, bits, word, snr):
    noise = np.random.default_rng(2).standard_normal(word.size)
    ratios = (2.0 * word - 1) * 2 * snr + 2 * np.sqrt(snr) * noise
    return any(np.array_equal(guess, bits) for guess in code.guesses(ratios))


@pytest.mark.parametrize("expansion", EXPANSIONS)
@pytest.mark.parametrize("lift", [4, 37])
def test_a_codeword_meets_every_check(lift, expansion):
    code, _, word = sent(lift, expansion)
    assert word.size == code.length == expansion * COLUMNS * lift
    word = word.reshape(-1, lift)
    for row in range(code.starts.size - 1):
        edges = range(code.starts[row], code.starts[row + 1])
        assert len({code.columns[edge] for edge in edges}) == len(edges)
        total = sum(np.roll(word[code.columns[edge]], -code.shifts[edge]) for edge in edges) % 2
        assert (total == (word[COLUMNS + row] if row >= COLUMNS else 0)).all()


def test_it_decodes_within_half_a_decibel_of_capacity_and_not_below_it():
    shannon = 2 ** (2 / 50) - 1
    assert decodes(*sent(256, 50), shannon * 10**0.05)
    assert not decodes(*sent(256, 50), shannon * 0.95)


@pytest.mark.parametrize("expansion", [2, 50])
def test_a_loud_signal_does_not_overflow(expansion):
    assert decodes(*sent(8, expansion), 1e6)


def test_the_code_is_part_of_the_format_and_never_changes():
    code = Ldpc.drawn(5, 14, 7)
    word = code.encode(np.arange(COLUMNS * 5 - 1) % 3 == 0)
    assert hashlib.sha256(word.tobytes()).hexdigest()[:16] == "e8a12a121d23332c"
