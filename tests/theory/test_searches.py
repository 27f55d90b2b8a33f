"""The searches, on objectives and laws that are known in closed form."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from covertlab.errors import InfeasibleError
from covertlab.theory import ExactModel, Link, laws
from covertlab.theory.baselines import FixedTauModel
from covertlab.theory.bob import Reception
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.nakagami import NakagamiModel
from covertlab.theory.optimiser import _highest, best_design
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.search import largest_within
from covertlab.theory.selection import Selection
from covertlab.theory.shortest_window import Load, Search, Sending
from covertlab.theory.unequal import _chosen_sum, _sparing
from covertlab.theory.window_model import WindowModel
from helpers import LEVELS

LINK = Link(users=90, epsilon=0.08, **LEVELS)


@dataclass
class Toy:
    """K cooperators hide 0.3·√K, and put (K / `knee`)² at Bob. The first few may hide nothing."""

    knee: float
    gain: float = 1.0
    fewest: int = 1
    link: Link = LINK
    tried: int = 0

    def largest_power(self, k):
        self.tried += 1
        if k < self.fewest:
            raise InfeasibleError("too few")
        return min(0.3 * math.sqrt(k), 2.0)

    def throughput(self, k, power, rate):
        capacity = np.log2(1 + self.gain * power / (1 + (k / self.knee) ** 2))
        return capacity if rate is None else rate * (capacity >= rate)

    def mean_cooperators(self, k):
        return 0.01 * k


@pytest.mark.parametrize("objective", ["throughput", "energy"])
@pytest.mark.parametrize("rate", [None, 0.45])
@pytest.mark.parametrize("toy", [Toy(1, 4), Toy(9), Toy(40, 30), Toy(500), Toy(9, 2, 6)], ids=str)
def test_the_best_design_of_a_toy(toy, rate, objective):
    def value(k, power):
        spent = 0.02 * k + power if objective == "energy" else 1
        return toy.throughput(k, power, rate) / spent

    toy = replace(toy)
    k, power = best_design(toy, objective, rate=rate, cooperators=None, alice_power=None)
    assert toy.tried < 25 and power <= toy.largest_power(k)
    shares = np.geomspace(1e-3, 1, 3000)
    values = [value(n, toy.largest_power(n) * shares).max() for n in range(toy.fewest, 91)]
    assert k == toy.fewest + np.argmax(values) and value(k, power) >= max(values) * (1 - 1e-12)


def test_a_rate_that_nothing_carries_gives_the_free_design_and_no_cover_is_refused():
    fixed = {"cooperators": None, "alice_power": None}
    found = [best_design(Toy(9), "throughput", rate=rate, **fixed) for rate in (7, None)]
    assert found[0] == found[1]
    with pytest.raises(InfeasibleError, match="too few"):
        best_design(Toy(9, fewest=91), "throughput", rate=None, **fixed)


@pytest.mark.parametrize("peak", [2.5, 1.97, 1.7, 1.5, 1.05, 0.5])
def test_the_best_power_lies_between_those_that_were_tried(peak):
    found = _highest(lambda power: -abs(power - peak), [2.0, 1.6, 1.28, 1.024])
    assert found == approx(np.clip(peak, 1.024, 2), rel=1e-7)


@pytest.mark.parametrize("start", [None, 1e-4, 0.3, 7.0])
def test_the_largest_value_within_a_limit(start):
    def found(limit):
        return largest_within(lambda x: x * x + x, 1e-5, 7.0, limit, 1e-6, start)

    assert 0.5 * (1 - 4e-6) < found(0.75) <= 0.5
    assert (found(56.1), found(1e-5)) == (7, None)


def test_the_fewest_cooperators_for_a_window():
    slot = ExactModel(replace(LINK, users=5))
    powers = [WindowModel(slot, 9, 0.4).largest_power(k) for k in (1, 5)]
    asked = 0.99 * powers[0], 1.01 * powers[0], 0.99 * powers[1], 1.01 * powers[1]
    assert [WindowModel(slot, 9, 0.4).k_min(power) for power in asked] == [1, 2, 5, 6]


@pytest.mark.parametrize("guess", [3, 4700, 5000, 90_000])
def test_the_shortest_window_from_any_guess(guess, monkeypatch):
    monkeypatch.setattr(Search, "fitted", lambda _, __, way, n: n if n >= 4800 else None)
    search, way = Search(None, range(1, 2), None, None), Sending(1, 0.1, 1.0, guess)
    assert 4800 <= search.shortest(Load(3, None), way, 10**5) <= 4804
    assert search.shortest(Load(3, None), way, 4799) is None


@pytest.mark.parametrize("best", [1, 2, 11, 37, 90])
def test_the_rough_search_finds_the_best_count(best, monkeypatch):
    def ways(_, load, k, *__):
        return [Sending(k, 0.1, 1.0, slots * (k / best + best / k)) for slots in (9, 5)]

    monkeypatch.setattr(Search, "_ways", ways)
    found = Search(None, range(1, 91), None, None).rough(None)
    assert found.window == approx(10, rel=1e-4)


def test_a_load_has_its_slots_in_each_block():
    load = Load(3, lambda k, power: 40 * k / power)
    assert (load.window(2, 0.5, 1), load.window(2, 500, 1)) == (480, 3)
    assert [load.fits(Sending(2, 0.5, 1, window)) for window in (479, 480)] == [False, True]


@pytest.mark.parametrize(
    ("model", "mean", "variance"),
    [
        (NakagamiModel(LINK, 3.0), 80, 80 / 3),
        (RicianModel(LINK, 4.0), 80, 80 * 9 / 25),
        (NearWillieModel(LINK, 0.0), 80, 80),
        (FixedTauModel(LINK, np.array([0.8]), np.array([1.3])), 80, 80 * (2 - 8 / 9)),
        (PilotModel(LINK, Estimation(1e-9, 1e-9, 1.001)), 80, 80),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_covers_range_reaches_eight_deviations_from_its_mean(model, mean, variance):
    cover, spread = model.cover(80), math.sqrt(variance)
    assert cover.low / 2.6 == approx(mean - 8 * spread, abs=0.1)
    assert 5 < cover.high / 2.6 - (mean + 8 * spread) < 31


def test_few_values_of_the_kth_gain_serve_for_unequal_users():
    selection, asked = Selection(np.array([0.5, 0.8, 2.0, 3.0]), 2), []
    weighted = selection.weighted
    selection.weighted = lambda levels, *rest: asked.append(levels.size) or weighted(levels, *rest)
    summed = _chosen_sum(selection, np.array([1.3, 0.4, 2.2, 0.9]), 1e-6)
    assert asked[-1] <= 13 and 0 < summed.error < 1e-6


@pytest.mark.parametrize("size", [60, 2000])
def test_a_series_is_tried_only_where_it_saves_a_third(size):
    omega, asked = np.linspace(0, 1.5 * math.sinh(4.1), size) - 1.5j, []
    _sparing(lambda w: asked.append(w.size) or 1 / (1 + 0.4j * w), 1e-6)(omega)
    assert asked == [36]


def test_a_count_that_varies_widens_the_covers_range():
    model = PilotModel(LINK, Estimation(0.3, 0.1, 1.2))
    counts = model.count_probabilities(40)
    law = stats.rv_discrete(values=(np.arange(counts.size), counts / counts.sum()))
    mean, variance = law.stats()
    wanted = mean + 8 * math.sqrt(mean + variance) + 20 * (1.5 + variance / mean)
    assert model.cover(40).high == approx(2.6 * wanted)


def test_the_best_rate_where_it_is_at_the_foot_of_the_disturbance():
    # With an atom of 0.9 there, no higher disturbance is worth surviving.
    law = laws.mixture(laws.constant(0.6), laws.gamma(2).affine(40, 0.6), 0.9)
    assert Reception(1.5, law).best_rate() == approx(math.log2(1 + 1.5 / 0.6))
