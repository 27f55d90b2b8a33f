"""Wardens who decide on more than one slot's energy. A higher score speaks for Alice."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.covariance import covariance_score, sample_covariance
from covertlab.errors import CovertlabError, InputError
from covertlab.scenario.model import Scenario

Detector = Callable[[Array], Any]

# Functions handed over in Python, under the names that stand for them in a scenario.
_registered: dict[str, Detector] = {}


def register(function: Detector) -> str:
    name = f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', 'detector')}"
    _registered[name] = function
    return name


class Warden:
    """Scores batches of slots in order. He knows the public design, and never the schedule."""

    def __init__(self, scenario: Scenario, cooperators: int) -> None:
        self._kind, self._cooperators = scenario.willie.detector, cooperators
        self._name = scenario.willie.function
        self._function = None if self._name is None else load_detector(self._name)
        self._last_energy: float | None = None

    def score_samples(self, antennas: list[Array], energy: Array) -> Array:
        """From each antenna's [slots, N], and the first antenna's energies."""
        if self._kind == "change":
            return self.score_change(energy)
        samples = np.stack(antennas, 1)
        if self._kind == "covariance":
            return self.score_covariance(sample_covariance(samples))
        return self._call(samples if len(antennas) > 1 else samples[:, 0])

    def score_change(self, energy: Array) -> Array:
        """The rise in energy since the slot before."""
        before = energy[0] if self._last_energy is None else self._last_energy
        self._last_energy = float(energy[-1])
        return np.diff(energy.astype(float), prepend=before)

    def score_covariance(self, covariance: Array) -> Array:
        return covariance_score(covariance, self._cooperators)

    def _call(self, samples: Array) -> Array:
        assert self._function is not None
        try:
            scores = np.asarray(self._function(samples))
        except Exception as error:
            raise CovertlabError(f"the detector {self._name} raised {error!r}") from error
        if scores.shape != samples.shape[:1] or scores.dtype.kind not in "biuf":
            raise CovertlabError(
                f"the detector {self._name} must return one real number for each of "
                f"{len(samples)} slots, not {scores.dtype} of shape {scores.shape}"
            )
        if not (np.abs(scores.astype(float)) < 1e38).all():
            raise CovertlabError(f"the detector {self._name} returned NaN, or a score above 1e38")
        return scores


def load_detector(reference: str) -> Detector:
    """The function that `file.py:name` or `package.module:name` refers to."""
    if reference in _registered:
        return _registered[reference]
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(f"willie.function = {reference} must be written as file.py:name")
    try:
        if source.endswith(".py"):
            path = Path(source).resolve()
            module = _load_file(path, path.stat().st_mtime_ns)
        else:
            module = importlib.import_module(source)
    except Exception as error:
        raise InputError(f"willie.function: can't load {source}: {error}") from error
    function: Detector | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"willie.function: {source} has no function called {name!r}")
    return function


@cache
def _load_file(path: Path, _modified: int) -> Any:
    spec = importlib.util.spec_from_file_location(f"covertlab_detector_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def trained_threshold(scores: Array, alice_on: Array) -> float:
    """The threshold with the least DEP on these labelled slots, midway between two scores."""
    values, ranks = np.unique(scores, return_inverse=True)
    silent, active = (np.bincount(ranks[alice_on == on], minlength=values.size) for on in (0, 1))
    at = int((silent.cumsum() / silent.sum() - active.cumsum() / active.sum()).argmax())
    return float(values[at : at + 2].mean())
