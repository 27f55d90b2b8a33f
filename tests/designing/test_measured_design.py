"""Designs by measurement, held against the exact theory that they never consult for the DEP."""

import pytest

import covertlab
from covertlab import InputError
from helpers import LEVELS, cli, covers, measured


def assert_confirmed(design):
    floor, interval = 1 - design.epsilon, design.confirmed
    assert (
        design.covert
        and floor <= interval["low"] <= interval["high"] <= floor + design.epsilon / 10
    )


def test_the_papers_case_comes_near_the_exact_design():
    design = covertlab.design(model="measured")
    assert_confirmed(design)
    assert design.throughput >= 0.95 * covertlab.design().throughput
    fixed = {"cooperators": design.cooperators, "alice_power": design.alice_power}
    theory = measured(engine="statistic", slots=1, rate=design.rate, **fixed)["theory"]
    assert covers(design.confirmed, theory["dep"])
    assert design.throughput == pytest.approx(theory["throughput"], rel=0.005)


@pytest.mark.parametrize(
    "keys",
    [
        {"willie_correlation": 0.8},
        {"detector": "covariance", "antennas": 2, "objective": "energy"},
        {"scheme": lambda gains, k, rng: (rng.random(gains.shape) < k / 12) * 0.7, "rate": 0.1},
    ],
    ids=["near Willie", "two antennas", "own cover"],
)
def test_a_design_with_no_theory_holds_in_a_run(keys):
    keys = LEVELS | {"users": 12, "samples": 64, "epsilon": 0.15, "model": "measured"} | keys
    design = covertlab.design(**keys)
    run = covertlab.run(engine="equivalent", paired=True, slots=20_000, seed=1, **keys).summary
    assert_confirmed(design)
    assert run["design"]["alice_power"] == design.alice_power
    assert covers(run["measured"]["dep"], design.dep) and run["verdict"] != "violated"
    assert covers(run["measured"]["throughput"], design.throughput, 3)


def test_what_the_user_fixes_is_kept():
    keys = LEVELS | {"users": 60, "epsilon": 0.15, "samples": 2**16}
    exact = covertlab.design(alice_power=2, **keys | {"epsilon": 0.05, "users": 500})
    found = covertlab.design(
        model="measured", alice_power=2, **keys | {"epsilon": 0.05, "users": 500}
    )
    assert found.covert and found.alice_power == 2
    assert exact.k_min <= found.cooperators <= 1.2 * exact.k_min + 1
    leaking = covertlab.design(
        model="measured", cooperators=1, alice_power=2, **keys | {"epsilon": 0.05}
    )
    assert (leaking.covert, leaking.cooperators) == (False, 1)
    assert "NOT covert" in leaking._repr_html_()
    full = covertlab.design(model="measured", cooperators=50, **keys)
    assert (full.covert, full.alice_power) == (True, 2)


def test_a_blind_warden_changes_nothing_in_the_design():
    keys = {"users": 5, "samples": 16, "epsilon": 0.1, "cooperators": 1, "model": "measured"}
    design = covertlab.design(detector=lambda z: z.real[:, 0] * 0, **keys)
    assert design.alice_power == covertlab.design(**keys).alice_power


def test_what_would_take_too_long_is_refused_at_once():
    with pytest.raises(InputError, match="the limit is"):
        covertlab.design(model="measured", slot_correlation=0.5, epsilon=0.001)


def test_a_fixed_threshold_plays_no_part_in_the_design():
    keys = {"model": "measured", "epsilon": 0.3, "users": 6, "cooperators": 2}
    assert covertlab.design(**keys, threshold=300) == covertlab.design(**keys)


def test_the_command_shows_its_progress_and_names_the_warden():
    done = cli("design", "--model", "measured", "--epsilon", 0.2, "--users", 20)
    assert "Designing" in done.stderr
    assert "Covert: on fresh slots" in done.stdout and "against every warden" in done.stdout
