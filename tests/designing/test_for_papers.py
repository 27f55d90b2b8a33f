"""The divergence, designs for N samples and for a code, and a fair comparison of schemes."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import special

import covertlab
from helpers import LEVELS, covers, measured
from judging.test_bound import EIGHT, STEADY, first_users, levels

PAPERS = {"cooperators": 16, "alice_power": 0.492111}
SMALL = LEVELS | {"users": 10, "epsilon": 0.1, "samples": 64}


@pytest.mark.parametrize(
    ("keys", "nats"),
    [
        (PAPERS, 0.008033),
        (PAPERS | {"samples": 16}, 0.003711),
        (PAPERS | {"window": 578}, 1.1271),
        ({"cooperators": 19, "alice_power": 0.0106705, "window": 2350, "activity": 1}, 0.007709),
    ],
)
def test_the_divergence_is_the_reference_value(keys, nats):
    assert covertlab.design(**keys).divergence == approx(nats, rel=0.003)


@pytest.mark.parametrize(
    ("power", "samples"), [(1e-5, 1), (0.01, 1024), (0.5, 1024), (1e-3, 2**20)]
)
def test_the_divergence_in_plain_noise_is_the_closed_form(power, samples):
    snr = power * 0.7 / 1.7
    design = covertlab.design(
        **LEVELS, law="awgn", scheme="none", alice_power=power, samples=samples
    )
    assert design.divergence == approx(samples * (np.log1p(snr) - snr / (1 + snr)), rel=0.005)


def test_a_measured_design_has_a_divergence_unless_there_are_no_two_densities():
    keys = STEADY | {"scheme": levels(*EIGHT), "alice_power": 0.03788, "epsilon": 0.103}
    assert covertlab.design(**keys, model="measured").divergence == approx(0.07118, rel=0.03)
    assert covertlab.design(antennas=2, detector="covariance").divergence is None


@pytest.mark.parametrize("keys", [{}, {"window": 30}, {"model": "measured"}])
def test_a_constraint_on_the_divergence_is_met_and_used_up(keys):
    design = covertlab.design(**SMALL | keys, constraint="divergence", cooperators=3)
    fixed = SMALL | keys | {"model": "exact", "cooperators": 3}
    nats = covertlab.design(**fixed, alice_power=design.alice_power).divergence
    assert design.covert and design.dep > 0.9
    assert (0.85 if "model" in keys else 0.999) * 0.02 < nats <= 0.02
    louder = covertlab.design(
        **fixed, alice_power=1.1 * design.alice_power, constraint="divergence"
    )
    assert louder.covert is False and "divergence is" in louder._repr_html_()


@pytest.mark.parametrize("keys", [{}, {"scheme": "uniform_jammer", "epsilon": 0.02}])
def test_a_design_for_n_samples_uses_up_epsilon_there(keys):
    keys = SMALL | keys
    design = covertlab.design(**keys, endless_slot=False)
    run = measured(**keys, endless_slot=False, engine="statistic", paired=True, slots=200_000)
    assert (design.samples, design.covert) == (64, True)
    assert run["theory"]["dep"] == approx(1 - design.epsilon, abs=5e-5)
    assert covers(run["measured"]["dep"], design.dep)
    assert covers(run["measured"]["throughput"], design.throughput)
    found = covertlab.design(**keys, model="measured")
    assert 0.9 * design.throughput < found.throughput < 1.01 * design.throughput


@pytest.mark.parametrize("model", ["exact", "measured"])
def test_the_rate_for_a_code_is_the_best_over_drawn_slots(model):
    keys = SMALL | {"cooperators": 3, "alice_power": 0.5, "model": model}
    design = covertlab.design(**keys, objective="decoded")
    gains = np.sort(np.random.default_rng(1).exponential(0.8, (40_000, 10)))[:, :3]
    sinr = 0.5 * 2.5 / (2 * gains.sum(1) + 0.6)

    def decoded(rate):
        spread = np.sqrt(2 * sinr / (1 + sinr) / 64)
        return rate * special.ndtr((np.log1p(sinr) - rate * np.log(2)) / spread).mean()

    assert decoded(design.rate) > 0.998 * max(map(decoded, np.linspace(0.1, 2, 100)))
    assert design.rate * design.decoding == approx(decoded(design.rate), rel=0.01)


def test_under_fading_a_design_for_a_code_delivers_what_it_says():
    keys = SMALL | {"cooperators": 3, "alice_fading": True, "objective": "decoded"}
    run = measured(**keys, endless_slot=False, engine="statistic", slots=50_000)
    assert covers(run["measured"]["throughput"], run["design"]["throughput"])


def test_a_sweep_marks_a_borrowed_design_and_a_fair_one_has_none():
    keys = SMALL | {"engine": "statistic", "slots": 100_000, "seed": 1, "workers": 1}
    vary = {"scheme": ["random", first_users]}
    plain = covertlab.sweep(vary=vary, **keys).summary
    assert [row["design_borrowed"] for row in plain["points"]] == [False, True]
    assert "(borrowed)" in Path(plain["report"]).read_text()
    # The two covers are the same in law, so only their searches part them.
    first, second = covertlab.sweep(vary=vary, model="measured", **keys).summary["points"]
    assert not first["design_borrowed"] and not second["design_borrowed"]
    assert first["throughput_low"] < second["throughput_high"]
    assert second["throughput_low"] < first["throughput_high"]
