"""The generator's statistical tests. The test suite runs them too, on fewer samples."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, gaussian

_SLOTS, _SAMPLES = 256, 1024
_LAGS = (1, 2, 3, 4, 8, 16, 256, 512)
_TAILS = (2, 5, 8, 11, 14, 17, 20)
_BINS = 64

Draw = Callable[[int, Purpose, int, int, int, int], Array]


def p_values(samples: int, draw: Draw = gaussian) -> dict[str, float]:
    """A two-sided p-value for each property of white, independent CN(0, 1) streams."""
    sums: dict[str, list[float]] = {}
    tails, cells = np.zeros(len(_TAILS)), np.zeros(_BINS * _BINS)
    batches = math.ceil(samples / (_SLOTS * _SAMPLES))
    for batch in range(batches):
        x = draw(1, Purpose.USER, batch * _SLOTS, _SLOTS, _SAMPLES, 0)
        others = {
            "the next user": draw(1, Purpose.USER, batch * _SLOTS, _SLOTS, _SAMPLES, 1),
            "the next seed": draw(2, Purpose.USER, batch * _SLOTS, _SLOTS, _SAMPLES, 0),
            "another purpose": draw(1, Purpose.ALICE, batch * _SLOTS, _SLOTS, _SAMPLES, 0),
        }
        for name, terms, variance in _centred_terms(x, others):
            total = sums.setdefault(name, [0.0, 0.0])
            total[0] += float(terms.sum(dtype=float))
            total[1] += terms.size * variance
        power = x.real.astype(float) ** 2 + x.imag.astype(float) ** 2
        tails += [np.count_nonzero(power > level) for level in _TAILS]
        ring = np.minimum(np.exp(-power) * _BINS, _BINS - 1).astype(int)
        sector = ((np.angle(x) / (2 * np.pi) + 1) * _BINS).astype(int) % _BINS
        cells += np.bincount((ring * _BINS + sector).ravel(), minlength=cells.size)

    count = batches * _SLOTS * _SAMPLES
    found = {name: 2 * special.ndtr(-abs(s) / math.sqrt(v)) for name, (s, v) in sums.items()}
    for level, seen in zip(_TAILS, tails, strict=True):
        mean = count * math.exp(-level)
        at_least = special.pdtrc(seen - 1, mean) if seen else 1.0
        name = f"|x|² > {level}: {seen:.0f} seen, {mean:.1f} expected"
        found[name] = min(1.0, 2 * special.pdtr(seen, mean), 2 * at_least)
    chi_square = ((cells - cells.mean()) ** 2).sum() / cells.mean()
    upper = special.chdtrc(cells.size - 1, chi_square)
    found["magnitude and phase, 64 × 64 cells"] = 2 * min(upper, 1 - upper)
    return found


def _centred_terms(x: Array, others: dict[str, Array]) -> Iterator[tuple[str, Array, float]]:
    """Uncorrelated terms whose mean is zero, each with its variance."""
    power = x.real**2 + x.imag**2
    yield from (("mean, real", x.real, 0.5), ("mean, imaginary", x.imag, 0.5))
    for order in (1, 2, 3):
        mean = math.factorial(order)
        yield f"E|x|^{2 * order}", power**order - mean, math.factorial(2 * order) - mean**2
    square = x * x
    yield from (("circularity, real", square.real, 1), ("circularity, imaginary", square.imag, 1))
    pairs = {f"lag {lag}": (x[:, lag:], x[:, :-lag]) for lag in _LAGS}
    pairs |= {"the next slot": (x[1:], x[:-1])} | {name: (x, y) for name, y in others.items()}
    for name, (a, b) in pairs.items():
        product = a * b.conj()
        yield f"correlation with {name}, real", product.real, 0.5
        yield f"correlation with {name}, imaginary", product.imag, 0.5
        yield f"correlation with {name}, powers", (abs(a) ** 2 - 1) * (abs(b) ** 2 - 1), 1


def main(samples: int = 10**9) -> None:
    found = p_values(samples)
    for name, p in found.items():
        print(f"  {name:55} p = {p:.3g}")
    least, level = min(found.values()), 1e-3 / len(found)
    print(f"{len(found)} tests on {samples:,} samples; least p {least:.3g}, level {level:.2g}")
    if least < level:
        raise SystemExit("the generator failed")
