"""A classifier gives the same Willie each time, wherever in it the random numbers are drawn."""

import random

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeClassifier

import covertlab
from helpers import LEVELS

KEYS = LEVELS | {"users": 20, "cooperators": 3, "alice_power": 0.8, "antennas": 3, "samples": 32}
KEYS |= {"engine": "statistic", "slots": 200, "training_slots": 300, "seed": 5}


class Plain:
    """It has none of scikit-learn's parameters, and seeds a generator of its own."""

    def __init__(self, random_state=None):
        self.random_state = random_state

    def weights(self, count):
        return np.random.default_rng(self.random_state).random(count)

    def fit(self, rows, labels):
        self.weights_, self.classes_ = self.weights(rows.shape[1]), np.unique(labels)
        return self

    def decision_function(self, rows):
        return rows @ self.weights_


class Seedable(Plain, ClassifierMixin, BaseEstimator):
    pass


class FromNumpy(Seedable):
    def weights(self, count):
        return np.random.rand(count)


class FromPython(Plain):
    def weights(self, count):
        return np.array([random.random() for _ in range(count)])


class OwnSplitter:
    random_state = None

    def get_n_splits(self, *_, **__):
        return 1

    def split(self, rows, *_, **__):
        yield np.split(np.random.default_rng(self.random_state).permutation(len(rows)), 2)


def calibrated(cv):
    return CalibratedClassifierCV(LogisticRegression(), cv=cv)


def chosen_from(*classifiers, **options):
    steps = Pipeline([("last", LogisticRegression())])
    return GridSearchCV(steps, [{"last": classifiers}], scoring="roc_auc", cv=2, **options)


CLASSIFIERS = {
    "shuffled folds": calibrated(KFold(2, shuffle=True)),
    "in a pipeline": make_pipeline(StandardScaler(), calibrated(ShuffleSplit(2))),
    "own splitter": calibrated(OwnSplitter()),
    "in a grid": chosen_from(ExtraTreeClassifier(max_depth=3), SGDClassifier()),
    "own in a grid": chosen_from(Seedable()),
    "random search": RandomizedSearchCV(
        calibrated(2), {"cv": [KFold(2, shuffle=True), ShuffleSplit(2)]}, n_iter=1, cv=2
    ),
    "no parameters": Plain(),
    "numpy's generator": FromNumpy(),
    "Python's generator": FromPython(),
    "several jobs": CalibratedClassifierCV(FromNumpy(), cv=2, n_jobs=2),
}


def scores(classifier):
    return covertlab.run(detector=classifier, **KEYS).slots["score"]


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_the_same_seed_gives_the_same_scores(name):
    first = scores(CLASSIFIERS[name])
    np.random.rand(), random.random()
    assert np.ptp(first) > 0
    assert scores(CLASSIFIERS[name]).tolist() == first.tolist()


def test_the_users_generators_and_classifier_are_left_as_they_were():
    def drawn_after(step):
        np.random.seed(3)
        random.seed(3)
        step()
        return np.random.rand(), random.random()

    classifier = CalibratedClassifierCV(FromNumpy(), cv=KFold(2, shuffle=True))
    assert drawn_after(lambda: scores(classifier)) == drawn_after(lambda: None)
    assert classifier.cv.random_state is None


def test_a_seed_that_the_user_gave_is_kept():
    one, other = (scores(calibrated(KFold(2, shuffle=True, random_state=at))) for at in (1, 2))
    assert one.tolist() != other.tolist()
