"""What a run should measure, and the axes that its histograms get."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from covertlab.analysis.prediction import measured_only, predict, with_detection, with_window
from covertlab.analysis.tally import bin_edges
from covertlab.designing.by_theory import by_theory
from covertlab.models.wardens.base import Detection
from covertlab.scenario.loading import load_scenario
from covertlab.theory import ExactModel
from helpers import LEVELS

DRAWS = 200_000


def blueprint(**keys):
    keys = LEVELS | {"users": 9, "cooperators": 3, "alice_power": 0.4} | keys
    return by_theory(load_scenario(None, keys)).blueprint


@pytest.mark.parametrize("fading", [False, True])
def test_the_curves_and_their_axes_against_draws(fading):
    rng, made = np.random.default_rng(1), blueprint(alice_fading=fading)
    found = predict(made, 16, 9.0, at_willie=7.5)
    weakest = 0.8 * np.sort(rng.exponential(size=(DRAWS, 9)))[:, :3]
    cover, spread = 2.6 * rng.gamma(3, size=DRAWS) + 1.7, rng.gamma(7.5, 1 / 7.5, DRAWS)
    signal = 0.4 * 2.5 * (rng.exponential(size=DRAWS) if fading else 1)
    drawn = {"silent": cover * spread, "active": (cover + rng.exponential(0.28, DRAWS)) * spread}
    drawn["capacity"] = np.log2(1 + signal * rng.f(32, 32, DRAWS) / (2 * weakest.sum(1) + 0.6))
    drawn["tau"] = weakest[:, 2]
    for name, values in drawn.items():
        edges = bin_edges(found.axes.get(name) or found.axes["energy"])
        shares = np.searchsorted(np.sort(values), edges) / DRAWS
        assert found.expected[name] == approx(shares, abs=0.006) and edges.size == 81
        assert shares[0] < 0.0015 and 0.9985 < shares[-1] < 1
    assert (found.axes["capacity"]["low"] == 0) == fading
    alarm, miss = (drawn["silent"] > 9).mean(), (drawn["active"] <= 9).mean()
    figures = [found.theory[name] for name in ("threshold", "false_alarm", "miss", "dep")]
    assert figures == approx([9, alarm, miss, alarm + miss], abs=0.005)
    assert found.theory["least_dep"] < found.theory["dep"] and found.expected["cooperators"] is None
    assert found.axes["cooperators"] == {"low": 2.5, "high": 3.5, "bins": 1}


def test_the_capacitys_axis_reaches_below_a_low_rate():
    assert predict(blueprint(rate=0.01), 16, 9.0).axes["capacity"]["low"] == approx(0.009)


def test_a_count_that_varies_has_whole_bins():
    found = predict(blueprint(scheme="fixed_tau", users=60, cooperators=20), 16, 9, on_energy=False)
    law, axis = stats.binom(60, 1 / 3), found.axes["cooperators"]
    assert (axis["low"] + 0.5, axis["high"] - 0.5) == tuple(law.ppf([1e-4, 1 - 1e-4]))
    assert found.expected["cooperators"] == approx(law.cdf(bin_edges(axis)), abs=1e-9)
    assert found.axes["tau"] == {"low": 0, "high": 1, "bins": 80}
    assert found.theory["dep"] is found.theory["least_dep"] is found.expected["tau"] is None


def test_a_numerical_figure_has_a_third_of_its_bound_as_its_error():
    class Rough(ExactModel):
        def interference(self, k):
            return replace(super().interference(k), error=3e-4)

        def at_willie(self, k, power):
            laws = super().at_willie(k, power).signals
            return replace(laws, active=replace(laws.active, error=1.5e-6))

    made = blueprint(rate=0.2)
    errors = predict(replace(made, true=Rough(made.true.link)), 16, 9.0).theory["errors"]
    wanted = {"connection": 1e-4, "throughput": 2e-5, "miss": 5e-7, "dep": 5e-7}
    assert errors == approx(wanted, rel=0.05)


def test_a_wardens_own_theory_and_a_windows():
    plain = measured_only(3.0)
    theory = with_detection(plain, Detection(0.5, 0.2, 0.7)).theory
    assert [theory[n] for n in ("threshold", "false_alarm", "miss", "dep")] == approx(
        [0.5, 0.2, 0.7, 0.9]
    )
    design = SimpleNamespace(window=40, dep_error=1e-4)
    for alarm, split in ((0.3, (0.3, 0.5)), (0.81, (0.8, 0)), (None, (None, None))):
        answers = {"least_dep": 0.8, "dep": 0.7995, "false_alarm": alarm}
        evidence = SimpleNamespace(moments=[-1, 2], **{k: {40: v}.get for k, v in answers.items()})
        found = with_window(plain, evidence, design)
        assert (found.theory["false_alarm"], found.theory["miss"]) == approx(split)
        sides = dict.fromkeys(("false_alarm", "miss") if alarm else (), 16e-4 / 3)
        assert found.theory["errors"] == approx({"dep": 2e-4} | sides)
        assert (found.theory["dep"], found.expected["evidence"]) == (0.8, [-1, 2])


@pytest.mark.parametrize(
    ("values", "ends"),
    [
        (np.linspace(20, 30, 1001), (20.01 - 0.998, 29.99 + 0.998)),
        (np.linspace(0, 10, 1001), (0, 9.99 + 0.998)),
        ([4, 4, np.nan], (3.6, 4.4)),
        ([-4, -4], (-4, -3.6)),
        ([0, 0], (0, 1)),
        ([np.nan], (0, 1)),
    ],
)
def test_with_no_theory_an_axis_fits_the_trial_slots(values, ends):
    axes = measured_only(2.0, {"energy": np.array(values, float)}).axes
    assert (axes["energy"]["low"], axes["energy"]["high"]) == approx(ends)
    assert set(axes) == {"energy", "tau", "capacity", "cooperators"}


@pytest.mark.parametrize(("most", "high", "bins"), [(84, 84.5, 80), (85, 86.5, 41)])
def test_many_counts_share_bins(most, high, bins):
    axis = measured_only(2.0, {"cooperators": np.array([5, most])}).axes["cooperators"]
    assert axis == {"low": 4.5, "high": high, "bins": bins}
