"""The interface of a warden."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError
from covertlab.models import user_code
from covertlab.models.channels.base import ChannelLaw
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel

ObservationKind = Literal["energy", "covariance", "samples"]


@dataclass(frozen=True)
class Observation:
    """All that Willie has of a batch of slots. Alice's schedule is not in it."""

    energy: Array  # [slots]: the mean |z|² at his first antenna
    covariance: Array | None = None  # complex [slots, antennas, antennas], if he needs it
    samples: Array | None = None  # complex64 [slots, antennas, N], if he needs them
    known: Mapping[str, Array] = field(default_factory=dict)  # [slots] for each of willie.knows

    def _has(self, kind: ObservationKind) -> bool:
        return getattr(self, kind) is not None

    def _only(self, slots: Array | slice) -> "Observation":
        covariance = None if self.covariance is None else self.covariance[slots]
        samples = None if self.samples is None else self.samples[slots]
        known = {fact: values[slots] for fact, values in self.known.items()}
        return Observation(self.energy[slots], covariance, samples, known)


@dataclass(frozen=True)
class Brief:
    """What is public, and so known to every warden: the scenario and its design."""

    setting: Setting
    cover: Cover
    law: ChannelLaw
    cooperators: int
    alice_power: float
    samples: int | None  # N; None asks about the endless slot
    model: ExactModel | None  # The theory of the cover on this channel, if there is one


@dataclass(frozen=True)
class Detection:
    """A threshold on a warden's score, and his errors there by theory."""

    threshold: float
    false_alarm: float
    miss: float


class Warden:
    """Willie's test. Write `score`; the rest is optional."""

    #: The most that he looks at. The statistic engine serves all but "samples".
    needs: ObservationKind = "energy"
    #: On how many earlier slots a score depends.
    memory_slots: float = 0

    # What the built-in wardens tell the run.
    label = "the detector"
    on_energy = False  # His score is the energy, and the channel's theory is his.
    always_trains = False  # Even where theory has a threshold
    takes_side_information = True
    trains_on_the_runs_seed = False

    def score(self, seen: Observation) -> Array:
        """One number for each slot. A higher one speaks for Alice. Batches come in order."""
        raise NotImplementedError("a Warden needs a method score(seen)")

    def start(self, brief: Brief) -> None:
        """Take note of the public design, before anything else."""

    def fit(self, seen: Observation, alice_on: Array) -> None:
        """Learn from labelled slots. His threshold is then trained on other slots."""

    def theory(self, brief: Brief) -> Detection | None:
        """His threshold and errors, if they are known. They then take the place of training."""
        return None

    def configure(self, setting: Setting) -> None:
        """Take this warden's options from the scenario."""

    @property
    def learns(self) -> bool:
        return type(self).fit is not Warden.fit

    @property
    def has_theory(self) -> bool:
        return type(self).theory is not Warden.theory

    def checked_score(self, seen: Observation) -> Array:
        """A slot that a radio lost is blank. He is not shown it, so it can't enter his memory."""
        if not (heard := seen.energy != 0).all():
            scores = np.zeros(heard.size)
            if heard.any():
                scores[heard] = self.checked_score(seen._only(heard))
            return scores
        count, made = len(seen.energy), user_code.call(self.label, self.score, seen)
        wanted = f"one real number for each of {count} slots"
        scores = user_code.numbers(self.label, made, (count,), "biuf", wanted)
        if not (np.abs(scores.astype(float)) < 1e38).all():
            raise CovertlabError(f"{self.label} returned NaN, or a score above 1e38")
        return scores
