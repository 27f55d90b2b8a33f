"""No verdict may contradict the page that it stands on."""

import itertools

import pytest

import covertlab
from covertlab.analysis.estimates import ends
from helpers import cli, measured

FAST = {"engine": "statistic"}


def test_an_interval_below_the_constraint_is_not_consistent():
    flags = ["--engine", "statistic", "--cooperators", 16, "--alice-power", 0.8, "--slots", 10_000]
    printed = cli("run", *flags, "--seed", 3).stdout
    assert "consistent" not in printed
    assert printed.startswith("The design is NOT covert")
    assert "covers an energy detector, on one slot" in printed


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"threshold": 100}, "nearly blind"),
        (
            {
                "threshold": 3,
                "rician_k": 0.1,
                "willie_correlation": 0.1,
                "alice_power": 0.1,
                "users": 20,
            },
            "no theory says",
        ),
    ],
)
def test_a_weak_warden_is_no_evidence(keys, doubt):
    summary = measured(slots=50_000, **FAST, **keys)
    assert summary["measured"]["dep"]["high"] > 0.95
    assert summary["verdict"] == "not enough data" and doubt in summary["segments"][0]["doubt"]


@pytest.mark.parametrize(
    ("keys", "least"),
    [
        ({"cooperators": 1, "alice_power": 1, "threshold": 100}, "has 0.632"),
        ({"detector": "change", "cooperators": 16, "alice_power": 0.6}, "has 0.9"),
    ],
)
def test_a_weak_warden_does_not_hide_a_leak(keys, least):
    summary = measured(slots=50_000, **FAST, **keys)
    assert summary["measured"]["dep"]["high"] > 0.95 and summary["verdict"] == "violated"
    assert least in summary["conclusion"]["findings"][0]


def test_a_detector_that_never_alarms_is_no_evidence():
    run = covertlab.run(detector=lambda z: 0 * z.real[:, 0], samples=4, slots=8000, seed=1)
    assert "same answer in every slot" in run.summary["segments"][0]["doubt"]


def test_a_given_threshold_near_the_best_is_evidence():
    assert measured(threshold=17, slots=50_000, seed=2, **FAST)["verdict"] == "consistent"


def test_a_design_names_its_warden_and_says_when_it_delivers_nothing():
    assert "at or above 0.95, against an energy detector, on one slot" in cli("design").stdout
    assert "delivers nothing" in " ".join(covertlab.design(rate=3).notes)
    assert "delivers nothing" not in " ".join(covertlab.design(rate=0.3).notes)
    weak = covertlab.design(detector="change", cooperators=1, alice_power=1)
    assert (weak.covert, weak.warden) == (False, "an energy detector, on one slot")


def test_a_theory_that_fails_its_check_gives_measured_only(monkeypatch):
    from covertlab.theory.baselines import FixedTauModel
    from covertlab.theory.laws import NotConverged

    def fail(*_):
        raise NotConverged("the series is too long")

    monkeypatch.setattr(FixedTauModel, "cover", fail)
    summary = measured(scheme="fixed_tau", users=37, slots=2000, **FAST)
    assert (summary["design"]["covert"], summary["design"]["dep"], summary["theory"]["dep"]) == (
        None,
    ) * 3
    assert (
        "(the series is too long), so the results are measured only"
        in summary["design"]["notes"][0]
    )


def test_a_design_is_covert_only_if_its_dep_less_its_error_is(monkeypatch):
    from covertlab.theory import ExactModel

    keys = {"users": 41, "cooperators": 16, "alice_power": 0.492}
    monkeypatch.setattr(ExactModel, "dep_error", lambda *_: 4e-4)
    design = covertlab.design(**keys)
    assert (design.dep > 0.95, design.covert, design.dep_error) == (True, False, 4e-4)
    assert "not surely above 0.95" in design._repr_html_()


@pytest.mark.parametrize(
    "keys",
    [
        {"rician_k": 10, "willie_correlation": 0.9},
        {"rician_k": 10, "detector": "covariance", "antennas": 3},
        {"detector": "trained", "training_slots": 200},
        {"slot_correlation": 0.9999, "slots": 3000},
    ],
    ids=str,
)
def test_an_interval_covers_what_another_seed_gives(keys):
    keys = {"users": 6, "cooperators": 2, "alice_power": 0.5, "slots": 40_000, **FAST, **keys}
    runs = [measured(seed=seed, **keys)["measured"] for seed in range(4)]
    for name, (one, other) in itertools.product(
        ("dep", "false_alarm"), itertools.combinations(runs, 2)
    ):
        (value, low, high), (value2, low2, high2) = ends(one[name]), ends(other[name])
        # Two half widths are 2.8 deviations of the difference, so 1.5 times that is over 4.
        assert abs(value - value2) < 1.5 * (high - low + high2 - low2) / 2, name


def test_the_lines_of_sight_belong_to_the_scenario():
    keys = {"users": 6, "cooperators": 2, "alice_power": 0.5, "rician_k": 10, "slots": 40_000}
    keys |= {"willie_correlation": 0.9, **FAST}
    deps = [measured(geometry=n, **keys)["measured"]["dep"]["value"] for n in range(4)]
    assert max(deps) - min(deps) > 0.05


def test_a_training_seed_holds_the_threshold():
    keys = {"detector": "trained", "training_slots": 500, "slots": 100, **FAST}
    free, held = (
        {measured(seed=s, **keys, **more)["theory"]["threshold"] for s in (1, 2)}
        for more in ({}, {"training_seed": 7})
    )
    assert (len(free), len(held)) == (2, 1)
