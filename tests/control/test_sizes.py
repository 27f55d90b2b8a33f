"""Sizes and layouts that show only with several antennas, or at a limit."""

import numpy as np

import covertlab
from covertlab.api import scenario_keys
from covertlab.designing.by_theory import by_theory
from covertlab.judging import training
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.planner import Planner
from helpers import LEVELS

KEYS = LEVELS | {"users": 6, "cooperators": 2, "alice_power": 1.5, "samples": 64, "seed": 1}
ANTENNAS = {"antennas": 2, "detector": "covariance"}


def test_a_block_holds_a_fixed_number_of_gains():
    def cover(gains, k, rng):
        return gains.real > 0

    keys = scenario_keys(KEYS | ANTENNAS | {"scheme": cover, "users": 700})
    assert Planner(load_scenario(None, keys)).block_slots == 2**20 // (700 * 3)


def test_each_row_of_a_paired_data_set_is_one_version_of_its_slot():
    keys = KEYS | ANTENNAS | {"engine": "statistic", "slots": 40, "features": "covariance"}
    (alone, on), (paired, _) = covertlab.dataset(**keys), covertlab.dataset(paired=True, **keys)
    assert alone.shape[1] > 1 and np.array_equal(paired[2 * np.arange(40) + on], alone)


def test_a_default_training_that_has_grown_is_cut_to_the_memory(monkeypatch):
    monkeypatch.setattr(training, "MAX_FITTED_BYTES", 8 * 30_000)
    segment = by_theory(load_scenario(None, KEYS | {"epsilon": 0.01}))
    assert training._fitting_slots(segment) == 15_000
