"""The closed forms, against the paper's printed numbers and its formulas as written."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import covertlab
from covertlab.theory import Link, paper

LINK = Link()


def test_tau_switches_on_exactly_the_k_weakest():
    gains = [0.9, 0.1, 2.0, 0.4, 0.3]
    tau = paper.tau(gains, 3)
    assert tau == 0.4
    assert paper.on_off_powers(gains, tau, 2.0).tolist() == [0, 2, 0, 2, 2]


def test_lemma_1_is_the_formula_as_written():
    k, power, level = 15, 0.8, np.linspace(2, 45, 30)
    growth = np.exp(k * (1 + 2 * power) / (2 * power**2) - level / power)
    tail = norm.sf(math.sqrt(k) * (1 + power) / power - level / math.sqrt(k))
    assert paper.dep(level + 1, k, power, LINK) == approx(1 - growth * tail, abs=1e-10)


def test_lemma_1_does_not_overflow_and_meets_theorem_3():
    threshold = paper.best_threshold(100_000, LINK)
    assert threshold == 100_001
    assert paper.dep(threshold, 100_000, 0.1, LINK) == approx(
        paper.min_dep(100_000, 0.1, LINK), abs=1e-9
    )


def test_printed_numbers():
    assert [round(paper.min_dep(k, 1, LINK), 3) for k in (15, 25)] == [0.901, 0.922]
    assert [paper.k_min(power, LINK) for power in (2 / 3, 0.83)] == [28, 43]
    assert paper.best_rate(175, 0.83, LINK) == approx(0.0279, abs=5e-5)
    assert paper.best_rate(121, 0.83, LINK) == approx(0.0573, abs=1e-4)


def test_corollary_2_is_theorem_6_times_lemma_5():
    rate = paper.best_rate(43, 0.83, LINK)
    assert paper.max_throughput(43, 0.83, LINK) == approx(
        rate * paper.connection(rate, 43, 0.83, LINK)
    )


def test_the_cross_point_is_where_upsilon_meets_c_epsilon():
    assert math.ceil(paper.upsilon(LINK)) == 19
    assert paper.c_epsilon(paper.cross_point(LINK)) == approx(paper.upsilon(LINK))


def test_the_papers_searches():
    assert covertlab.design(model="paper").cooperators == 15
    frugal = covertlab.design(model="paper", objective="energy")
    assert (frugal.cooperators, frugal.covert) == (1, False)
    assert (frugal.dep, frugal.dep_paper) == approx((0.9061739, 0.95), abs=1e-6)


def test_theorem_6_refuses_where_it_is_undefined():
    with pytest.raises(covertlab.InfeasibleError, match="theta"):
        paper.best_rate(1, 0.1, Link(noise_bob=1e-5))
