"""Values from an independent implementation, with P_max, both noises and |h_ab|² at 1.

Its probabilities hold to 1e-6, and its thresholds, powers and rates to 1e-4.
"""

import pytest
from pytest import approx

import covertlab
from covertlab.theory import ExactModel, Link, paper

# K, P_a, N (None is an endless slot), best threshold, least DEP, Theorem 3's
MIN_DEP = [
    (1, 0.1265974, None, 1.299569, 0.9061739, 0.95),
    (1, 0.1265974, 1024, 1.30436, 0.9067814, 0.95),
    (15, 1, None, 16.0, 0.8975641, 0.9010294),
    (15, 1, 16, 15.5562, 0.9291519, 0.9010294),
    (15, 1, 128, 15.89721, 0.90381, 0.9010294),
    (25, 1, None, 26.0, 0.920477, 0.922146),
    (43, 0.83, None, 43.83272, 0.9494218, 0.9500091),
    (43, 0.83, 1024, 43.7927, 0.9504987, 0.9500091),
    (44, 0.83, None, 44.83266, 0.9500017, 0.9505693),
    (2000, 0.5, None, 2000.5, 0.995539, 0.99554),
]
# P_a, epsilon, Theorem 4's K_min, the exact one
K_MIN = [
    (0.67, 0.05, 29, 29),
    (0.83, 0.05, 43, 44),
    (0.83, 0.03, 121, 122),
    (0.83, 0.025, 175, 176),
    (1, 0.01, 1591, 1592),
]
# M, K, P_a, R, P_c
CONNECTION = [
    (500, 121, 0.83, 0.0564, 0.9828228),
    (500, 175, 0.83, 0.0279, 0.9792801),
    (500, 15, 0.49, 0.45, 0.9042831),
    (500, 2, 0.137, 0.18, 0.9991316),
]
# M, epsilon, objective, K_min, P_a, R, throughput
BEST = [
    (200, 0.05, "throughput", 10, 0.3826664, 0.3322888, 0.3191956),
    (500, 0.05, "throughput", 16, 0.4921108, 0.4231718, 0.411246),
    (1000, 0.05, "throughput", 23, 0.5948691, 0.5023136, 0.4912497),
    (500, 0.01, "throughput", 16, 0.09765333, 0.09480376, 0.09178605),
    (500, 0.05, "energy", 2, 0.1374702, 0.1815328, 0.1808691),
]


@pytest.mark.parametrize(("k", "power", "samples", "threshold", "dep", "dep_paper"), MIN_DEP)
def test_least_dep(k, power, samples, threshold, dep, dep_paper):
    model = ExactModel(Link())
    found = [model.at_willie(k, power).averaged(samples).best()]
    if samples is None:
        found.append(model.best_detection(k, power))
    for best in found:
        assert best == (approx(threshold, abs=1e-4), approx(dep, abs=1e-6))
    assert paper.min_dep(k, power, Link()) == approx(dep_paper, abs=1e-6)


@pytest.mark.parametrize(("power", "epsilon", "by_paper", "exact"), K_MIN)
def test_k_min(power, epsilon, by_paper, exact):
    link = Link(users=2000, epsilon=epsilon)
    assert (paper.k_min(power, link), ExactModel(link).k_min(power)) == (by_paper, exact)


@pytest.mark.parametrize(("users", "k", "power", "rate", "connection"), CONNECTION)
def test_connection(users, k, power, rate, connection):
    assert ExactModel(Link(users)).at_bob(k, power).connection(rate) == approx(connection, abs=1e-6)


@pytest.mark.parametrize(("users", "epsilon", "objective", "k", "power", "rate", "eta"), BEST)
def test_best_design(users, epsilon, objective, k, power, rate, eta):
    design = covertlab.design(users=users, epsilon=epsilon, objective=objective)
    assert (design.k_min, design.cooperators, design.covert) == (k, k, True)
    assert (design.alice_power, design.rate) == approx((power, rate), abs=1e-4)
    assert design.throughput == approx(eta, abs=1e-6)
