"""What the panel hears of recorded slots: the record's energies, and more where it needs more."""

from collections.abc import Iterable, Sequence

import numpy as np

from covertlab.analysis.trials import in_versions
from covertlab.arrays import Array, Complexes, Records
from covertlab.dsp.energy import energies, sample_covariance
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.models.wardens.base import Observation
from covertlab.simulating.observation import told
from covertlab.simulating.plan import Plan
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import by_statistic

_MOST_BYTES = 512 << 20


class Overheard:
    """`block` is the one that shows it Willie's samples: his own, or without one the channel.

    They are taken for his only while their energies are the recorded ones. A flowgraph of the
    user's may do anything between the channel and a detector.
    """

    def __init__(self, segment: Segment) -> None:
        self.block: object = None
        self._scenario = segment.scenario
        self._needs = {rival.warden.needs for rival in segment.rivals.values()} - {"energy"}
        self._waiting = SlotQueue()

    def hear(self, block: object, streams: Sequence[Complexes]) -> None:
        """Each is [slots, N]: every antenna's, version by version."""
        if block is not self.block or not self._needs:
            return
        self._waiting.put(samples := np.stack(streams, 1))
        if len(self._waiting) * samples[:1].nbytes > _MOST_BYTES:
            self.block = None

    def take(self, rows: Records, plans: Iterable[Plan]) -> list[Observation]:
        """Each version of these slots, which are the next. A slot with no energy is skipped."""
        energy, plans = in_versions(rows, "energy"), list(plans)
        energy = np.where(np.isfinite(energy) & (energy > 0) & (rows["valid"] != 0), energy, 0.0)
        known = told(plans, self._scenario.willie.knows)
        covariances: Sequence[Array | None] = [None] * len(energy)
        samples = self._samples(energy) or covariances
        if "covariance" in self._needs and self._scenario.run.engine == "statistic":
            versions = zip(*(by_statistic(plan, "covariance").heard for plan in plans), strict=True)
            covariances = [np.concatenate([s.covariance for s in each]) for each in versions]
        elif "covariance" in self._needs:
            covariances = [None if each is None else sample_covariance(each) for each in samples]
        kept = samples if "samples" in self._needs else [None] * len(energy)
        return [Observation(*each, known) for each in zip(energy, covariances, kept, strict=True)]

    def _samples(self, energy: Array) -> list[Array] | None:
        if self.block is None or not self._needs:
            return None
        if len(self._waiting) >= energy.shape[1]:
            versions = np.split(self._waiting.take(energy.shape[1]), len(energy), 1)
            heard = np.array([energies(np.ascontiguousarray(each[:, 0])) for each in versions])
            if np.allclose(heard[energy > 0], energy[energy > 0], 1e-3, 0):
                return [np.ascontiguousarray(each) for each in versions]
        self.block = None
        return None
