"""A warden who is a classifier with scikit-learn's methods."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Observation, ObservationKind, Warden
from covertlab.models.wardens.covariance import log_eigenvalues
from covertlab.scenario.model import Scenario

_SCORING_METHODS = ("decision_function", "predict_proba")
_GLOBAL_GENERATORS = threading.RLock()


def is_classifier(thing: Any) -> bool:
    # Some have their scoring method only once they are fitted, so the class is asked as well.
    owners = thing, type(thing)
    scores = any(hasattr(owner, name) for owner in owners for name in _SCORING_METHODS)
    return scores and hasattr(thing, "fit")


def feature_kind(scenario: Scenario) -> ObservationKind:
    willie = scenario.willie
    return willie.features or ("covariance" if willie.antennas > 1 else "energy")


def features(seen: Observation, kind: ObservationKind) -> Array:
    """X, with a row for each slot: what he sees, and then what he is told."""
    if kind == "samples":
        assert seen.samples is not None
        own = np.ascontiguousarray(seen.samples).view(np.float32).reshape(len(seen.energy), -1)
    elif kind == "covariance":
        own = log_eigenvalues(seen)
    else:
        own = np.log(seen.energy.astype(float))[:, None]
    # A tau that was never broadcast is NaN, and tells him nothing.
    told = [np.nan_to_num(values).astype(own.dtype) for values in seen.known.values()]
    return np.column_stack([own, *told]) if told else own


class Learned(Warden):
    def __init__(self, classifier: Any) -> None:
        self._classifier = classifier

    def configure(self, setting: Setting) -> None:
        self.needs = feature_kind(setting.scenario)

    def fit(self, seen: Observation, alice_on: Array) -> None:
        _seed(self._classifier)
        with _seeded_globals(), _one_job():
            self._classifier.fit(features(seen, self.needs), alice_on.astype(int))

    def score(self, seen: Observation) -> Array:
        method = next(name for name in _SCORING_METHODS if hasattr(self._classifier, name))
        with _one_job():
            scores = np.asarray(getattr(self._classifier, method)(features(seen, self.needs)))
        return scores[:, -1] if scores.ndim == 2 else scores


def _seed(classifier: Any) -> None:
    """Every `random_state` that is None becomes 0, in splitters and parameter grids too."""
    if hasattr(classifier, "get_params"):
        parameters = classifier.get_params().items()
        unseeded = [k for k, v in parameters if k.endswith("random_state") and v is None]
        classifier.set_params(**dict.fromkeys(unseeded, 0))
    waiting, visited = [classifier], set[int]()
    while waiting:
        if id(part := waiting.pop()) in visited or isinstance(part, type | ModuleType):
            continue
        visited.add(id(part))
        if isinstance(part, dict | list | tuple):
            waiting += part.values() if isinstance(part, dict) else part
        elif hasattr(part, "__dict__"):
            if vars(part).get("random_state", getattr(type(part), "random_state", 0)) is None:
                vars(part)["random_state"] = 0
            waiting += vars(part).values()


@contextmanager
def _seeded_globals() -> Iterator[None]:
    """NumPy's and Python's global generators start from 0, and afterwards are as they were."""
    with _GLOBAL_GENERATORS:
        numpys, pythons = np.random.get_state(legacy=False), random.getstate()
        np.random.seed(0)
        random.seed(0)
        try:
            yield
        finally:
            np.random.set_state(numpys)
            random.setstate(pythons)


def _one_job() -> AbstractContextManager[Any]:
    """With `n_jobs`, other processes would draw unseeded, and threads would draw in any order."""
    joblib = sys.modules.get("joblib")
    return joblib.parallel_backend("sequential") if joblib else nullcontext()
