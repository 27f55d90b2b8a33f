"""A segment's histograms beside their theory, as the report and the monitor draw them."""

from typing import NamedTuple

import numpy as np

from covertlab.analysis.intervals import Share
from covertlab.analysis.results import Assessed
from covertlab.analysis.tally import HISTOGRAM_AXES, bin_edges
from covertlab.arrays import Reals


class Distribution(NamedTuple):
    """The slots at or below each bin edge: as measured, and by theory, which is NaN without one."""

    edges: Reals
    below: Share
    exact: Reals

    @classmethod
    def of(cls, segment: Assessed, name: str) -> "Distribution":
        edges = bin_edges(segment["axes"][HISTOGRAM_AXES[name]])
        counts = np.array(segment["totals"]["histograms"][name], float)
        cdf = segment["expected"].get(name)
        exact = np.full(edges.size, np.nan) if cdf is None else np.array(cdf, float)
        return cls(edges, Share(np.cumsum(counts)[:-1], counts.sum()), exact)

    @property
    def above(self) -> Share:
        return Share(self.below.trials - self.below.hits, self.below.trials)

    @property
    def has_theory(self) -> bool:
        return not np.isnan(self.exact).all()

    def densities(self) -> tuple[Reals, Reals, Reals]:
        """The middle of each bin, and the measured and the exact density there."""
        edges, widths = self.edges, np.diff(self.edges)
        measured, exact = np.diff(self.below.value) / widths, np.diff(self.exact) / widths
        return (edges[1:] + edges[:-1]) / 2, measured, exact


def energy_thresholds(segment: Assessed) -> list[float]:
    """Where Willie's answer changes along the energy. A warden with a score has no such place."""
    theory = segment["theory"]
    levels = theory.get("thresholds") or [theory["threshold"]]
    return levels if segment["decides_on"] == "energy" else []
