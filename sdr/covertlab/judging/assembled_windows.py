"""Willie's DEP over a long window, from his evidence in many short pieces of it.

To count his errors in whole windows would take some 100,000 of them. But a window's evidence is the
sum of its pieces', and they are independent. So its law is that of the measured pieces, convolved
with itself, which the Fourier transform turns into a power.
"""

import numpy as np
from scipy import special

from covertlab.analysis.trials import Trials
from covertlab.arrays import Reals
from covertlab.records.manifest import Interval
from covertlab.theory.energy_grid import shared_out

# The evidence is shared between the two nearest of these quantiles, which keeps its mean.
_LEVELS = np.concatenate([[0], special.ndtr(np.linspace(-4, 4, 161)), [1]])
_POINTS, _GROUPS = 4096, 32
_FREQUENCIES = np.arange(_POINTS // 2 + 1)
# It blurs a sum by about one point, so that a lumpy law does not ring.
_DAMPING = np.exp(-((2 * np.pi * _FREQUENCIES / _POINTS) ** 2) / 2)
_STUDENT = float(special.stdtrit(_GROUPS - 1, 0.975))


class AssembledWindows:
    """Windows of so many `pieces`. In an active one, the share `activity` of them are active."""

    def __init__(self, pieces: int, activity: float) -> None:
        self._pieces, self._thinning = pieces, np.array([[activity, 1 - activity], [0, 1]])
        self._evidence: list[Reals] = []

    def add(self, pairs: Trials) -> None:
        self._evidence.append(pairs.score[:, pairs.valid])

    def dep(self) -> Interval:
        """At his best threshold. The 95% interval is the jackknife's, over groups of pairs."""
        evidence = np.hstack(self._evidence)
        nodes = np.unique(np.quantile(evidence, _LEVELS))
        groups = np.array_split(evidence, _GROUPS, axis=1)
        counts = np.array([[_shared_out(version, nodes) for version in each] for each in groups])
        counts = np.concatenate([[counts.sum(0)], counts.sum(0) - counts])
        laws = self._thinning @ counts / counts.sum(2, keepdims=True)
        span = self._span(nodes, laws[0])
        # Each pair of laws is moved to its own middle, since a long sum magnifies any error there.
        middles = (laws @ nodes).mean(1)[:, None, None]
        turns = -2j * np.pi * _FREQUENCIES / span
        transforms = (
            laws @ np.exp(np.outer(nodes, turns)) / np.exp(middles * turns)
        ) ** self._pieces
        excess = np.fft.irfft((transforms[:, 1] - transforms[:, 0]) * _DAMPING)
        dep, *without_a_group = 1 - np.fft.fftshift(excess, 1).cumsum(1).max(1).clip(0, 1)
        half = float(_STUDENT * np.std(without_a_group) * np.sqrt(_GROUPS - 1))
        return Interval(value=float(dep), low=max(0.0, dep - half), high=min(1.0, dep + half))

    def _span(self, nodes: Reals, laws: Reals) -> float:
        """A width that holds both sums to eight deviations."""
        means = laws @ nodes
        deviation = np.sqrt((laws * (nodes - means[:, None]) ** 2).sum(1).max())
        spread = self._pieces * np.ptp(means) + 16 * deviation * np.sqrt(self._pieces)
        return float(spread + 4 * np.ptp(nodes)) or 1.0


def _shared_out(values: Reals, nodes: Reals) -> Reals:
    cells, shares = shared_out(np.interp(values, nodes, np.arange(nodes.size)), 1.0)
    return np.asarray(np.bincount(cells.ravel(), shares.ravel(), nodes.size + 1)[:-1], float)
