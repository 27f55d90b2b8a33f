"""Captures with dead silence: bursts alone of any strengths, and noise that must stay noise."""

import numpy as np
import pytest

from captures import noise, tone, write

WINDOW = 1024
SQUELCHED = "all the rest was taken for signal"


def keyed(count, seed):
    """Frequency-shift keying of unit power, with noise 30 dB under it."""
    steps = np.random.default_rng(seed).choice([-0.3, 0.3], count // 100 + 1).repeat(100)
    return np.exp(1j * np.cumsum(steps[:count])) + noise(count, 1e-3, seed)


def stepping(count, seed):
    """The same with brief dips, and one burst grows 0.8 dB louder soon after its start."""
    at = np.arange(count)
    level = 1 - 0.03 * (at % 10_000 < 2000) + 0.096 * (seed == 2) * (at > 4000)
    return keyed(count, seed) * level


def quadrature(count, seed):
    """16-QAM of unit power."""
    parts = np.random.default_rng(seed).choice([-3.0, -1, 1, 3], 2 * count)
    return parts.view(complex) / 10**0.5


def like_noise(count, seed):
    return noise(count, 1, seed)


def narrow_noise(count, seed):
    taps = np.hanning(200)
    return np.convolve(noise(count + 199, 1, seed), taps / np.linalg.norm(taps), "valid")


def apart(pieces, gap):
    """The pieces with silence around each, and the sample at which each starts."""
    samples = np.concatenate([np.zeros(gap), *(np.pad(piece, (0, gap)) for piece in pieces)])
    return samples, gap + np.cumsum([0, *(piece.size + gap for piece in pieces[:-1])])


def is_squelched(summary):
    return any(SQUELCHED in line for line in summary["warnings"])


@pytest.mark.parametrize(
    ("signal", "levels", "lengths", "gap", "wander", "datatype", "flags"),
    [
        (stepping, (-3, -3, -3), (33_500,) * 3, 40_000, 0, "ci8", ()),
        (keyed, (-20, -14, -21, -5, -20), (30_000,) * 5, 3000, 0.7, "cu8", ("--remove-dc",)),
        (keyed, (-40, -39), (50_000, 70_000), 9000, 1, "ci16_le", ("--rate", 1e6, "--width", 5e5)),
        (keyed, (-6, -52, -8), (90_000, 3000, 60_000), 20_000, 0, "cf32_le", ()),
        (keyed, (-33, -12, -22), (40_000,) * 3, 5000, 0.5, "cu8", ()),
        (quadrature, (-33, -32, -35), (40_000,) * 3, 20_000, 0.5, "ci16_le", ("--window", 256)),
        (like_noise, (-12, -11.55, -12), (400_000, 150_000, 400_000), 90_000, 0, "cf32_le", ()),
        (like_noise, (-10, -36, -22), (30_000, 50_000, 9000), 20_000, 0, "ci16_le", ()),
    ],
)
def test_every_burst_is_found(detect, signal, levels, lengths, gap, wander, datatype, flags):
    pieces = [
        signal(count, seed) * 10 ** ((level + wander * np.sin(np.arange(count) / 3300)) / 20)
        for seed, (level, count) in enumerate(zip(levels, lengths, strict=True))
    ]
    samples, starts = apart(pieces, gap)
    summary = detect(write(f"a.{datatype}", samples, datatype), *flags)
    assert [burst["start"] for burst in summary["bursts"]] == pytest.approx(starts, abs=WINDOW)
    found = [burst["samples"] for burst in summary["bursts"]]
    assert found == pytest.approx(lengths, abs=2 * WINDOW)
    assert is_squelched(summary)


@pytest.mark.parametrize(
    ("floor", "level", "rise", "datatype", "flags"),
    [
        (like_noise, -12, 5, "ci8", ()),
        (like_noise, -40, 20, "ci16_le", ()),
        (like_noise, -43, 15, "cu8", ()),
        (lambda *a: like_noise(*a) + 1.4 + 1.4j, -51, 25, "ci8", ()),
        (like_noise, 0, -5, "cf32_le", ()),
        (narrow_noise, -25, 15, "cf32_le", ()),
        (lambda *a: like_noise(*a) + 4, -35, 15, "ci16_le", ()),
        (
            lambda count, seed: like_noise(count, seed) + tone(count, 0.4, 100),
            *(-35, 5, "cf32_le", ("--rate", 1e6, "--width", 3e5)),
        ),
    ],
    ids=[
        "loud",
        "quiet",
        "coarse",
        "under one count",
        "weak bursts",
        "narrow",
        "DC",
        "carrier out of band",
    ],
)
def test_noise_that_the_squelch_let_through_is_noise(detect, floor, level, rise, datatype, flags):
    on = (np.arange(60 * WINDOW) // (10 * WINDOW) == 3) * 10 ** (rise / 20)
    pieces = [floor(on.size, seed) + on * keyed(on.size, 9) for seed in range(4)]
    samples, starts = apart(pieces, 70 * WINDOW)
    summary = detect(write(f"a.{datatype}", samples * 10 ** (level / 20), datatype), *flags)
    long = [burst["start"] for burst in summary["bursts"] if burst["samples"] > 3 * WINDOW]
    assert long == pytest.approx(starts + 30 * WINDOW, abs=WINDOW)
    assert not is_squelched(summary)
