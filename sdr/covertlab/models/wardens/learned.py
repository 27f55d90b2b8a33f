"""A warden who is a classifier with scikit-learn's methods."""

from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Need, Observation, Warden
from covertlab.models.wardens.covariance import log_eigenvalues
from covertlab.scenario.model import Scenario

_SCORING_METHODS = ("decision_function", "predict_proba")


def is_classifier(thing: Any) -> bool:
    # Some have their scoring method only once they are fitted, so the class is asked as well.
    owners = thing, type(thing)
    scores = any(hasattr(owner, name) for owner in owners for name in _SCORING_METHODS)
    return scores and hasattr(thing, "fit")


def feature_kind(scenario: Scenario) -> Need:
    willie = scenario.willie
    return willie.features or ("covariance" if willie.antennas > 1 else "energy")


def features(seen: Observation, kind: Need) -> Array:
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
        classifier = self._classifier
        if hasattr(classifier, "get_params"):  # Left unseeded, no seed would repeat the run.
            parameters = classifier.get_params().items()
            unseeded = [k for k, v in parameters if k.endswith("random_state") and v is None]
            classifier.set_params(**dict.fromkeys(unseeded, 0))
        classifier.fit(features(seen, self.needs), alice_on.astype(int))

    def score(self, seen: Observation) -> Array:
        method = next(name for name in _SCORING_METHODS if hasattr(self._classifier, name))
        scores = np.asarray(getattr(self._classifier, method)(features(seen, self.needs)))
        return scores[:, -1] if scores.ndim == 2 else scores
