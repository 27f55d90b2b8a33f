"""The scenario options that go past the paper."""

import numpy as np
import pytest
from pytest import approx

import covertlab
from helpers import measured

DRAWS = np.random.default_rng(1)
UNEQUAL = {
    "users": 40,
    "cooperators": 6,
    "gain_bob": (10 ** DRAWS.uniform(-1, 1, 40)).tolist(),
    "gain_willie": (10 ** DRAWS.uniform(-0.7, 0.7, 40)).tolist(),
}
WITH_THEORY = {
    "no cover": {"scheme": "none"},
    "jammer": {"scheme": "jammer"},
    "random": {"scheme": "random"},
    "fixed tau": {"scheme": "fixed_tau"},
    "given tau": {"scheme": "fixed_tau", "cover__tau": 0.05},
    "unequal": UNEQUAL,
    "unequal, random": UNEQUAL | {"scheme": "random"},
    "unequal, fixed tau": UNEQUAL | {"scheme": "fixed_tau"},
    "Alice fades": {"alice_fading": True},
    "Alice fades, paper": {"alice_fading": True, "model": "paper"},
    "Alice fades, fixed rate": {"alice_fading": True, "rate": 0.3},
    "Rician": {"rician_k": "3dB", "rate": 0.2},
    "Willie near Bob": {"willie_correlation": 0.9},
    "correlated slots": {"slot_correlation": 0.95},
    "pilots": {"pilots__enabled": True, "pilots__power": 1, "broadcast_length": 16},
    "trained": {"detector": "trained", "training_slots": 4000},
}


@pytest.mark.parametrize("name", WITH_THEORY)
@pytest.mark.parametrize(("engine", "slots"), [("statistic", 100_000), ("waveform", 20_000)])
def test_agrees_with_its_own_theory(name, engine, slots):
    summary = measured(
        **{"users": 100, "samples": 64, **WITH_THEORY[name]}, engine=engine, slots=slots
    )
    assert summary["agrees"] is True, summary["segments"][0]["disagreements"]


@pytest.mark.parametrize(
    "keys",
    [
        {"rician_k": 4},
        {"willie_correlation": 0.5},
        {"slot_correlation": 0.9},
        {"detector": "change"},
        {"detector": "covariance", "antennas": 2},
        {"scheme": "none"},
        {"scheme": "jammer", "alice_power": 0.5},
        {"rician_k": 1, "willie_correlation": 0.5},
        {"pilots__enabled": True, "pilots__margin": 1, "objective": "energy"},
    ],
    ids=str,
)
def test_a_voided_guarantee_is_never_claimed(keys):
    assert covertlab.design(**keys).covert is not True


def test_a_combination_without_theory_is_measured_only():
    summary = measured(rician_k=1, willie_correlation=0.5, engine="statistic", slots=5000, users=50)
    assert (summary["theory"]["dep"], summary["agrees"]) == (None, None)
    assert "measured only" in summary["design"]["notes"][0]


def test_the_design_allows_for_unequal_gains():
    """The users who are faint at Bob are faint at Willie too, which their mean gain hides."""
    gains = [0.01] * 20 + [2.0] * 20
    keys = {"users": 40, "cooperators": 6, "engine": "statistic", "slots": 20_000}
    unequal = {"gain_bob": gains, "gain_willie": np.add(gains, 0.1).tolist()}
    naive = covertlab.design(**keys).alice_power
    assert measured(alice_power=naive, **keys, **unequal)["verdict"] == "violated"
    assert measured(**keys, **unequal)["verdict"] == "consistent"


def test_strong_pilots_converge_on_ideal_knowledge():
    keys = {"seed": 1, "slots": 2000, "samples": 16, "users": 60}
    ideal = covertlab.run(**keys).slots
    weak, strong = (
        covertlab.run(pilots__enabled=True, pilots__power=power, **keys) for power in (1, 1e6)
    )
    assert np.mean(weak.slots["cooperators"] != ideal["cooperators"]) > 0.3
    assert np.mean(strong.slots["cooperators"] != ideal["cooperators"]) < 0.03
    assert np.mean(np.abs(strong.slots["tau"] / ideal["tau"] - 1)) < 0.01
    off_strong, off_weak = (abs(run.summary["design"]["dep"] - 0.95) for run in (strong, weak))
    assert off_strong < off_weak / 10


def test_the_margin_restores_the_constraint():
    keys = {"users": 60, "objective": "energy", "engine": "statistic", "slots": 100_000}
    keys |= {"pilots__enabled": True, "pilots__power": 3, "broadcast_length": 16, "cooperators": 2}
    without, mended = measured(margin=1, **keys), measured(**keys)
    assert (without["verdict"], mended["verdict"]) == ("violated", "consistent")
    assert without["agrees"] and mended["agrees"] and mended["design"]["covert"]
    assert mended["design"]["tau_margin"] > 1


def test_pilots_and_tau_do_not_depend_on_alices_schedule(monkeypatch):
    keys = {"seed": 1, "slots": 500, "samples": 16, "users": 30, "pilots__enabled": True}
    usual = covertlab.run(**keys).slots
    monkeypatch.setattr("covertlab.simulating.planner.uniform", lambda *stream: np.ones(stream[-1]))
    silent = covertlab.run(**keys).slots
    assert usual["alice_on"].any() and not silent["alice_on"].any()
    assert (usual[["tau", "cooperators"]] == silent[["tau", "cooperators"]]).all()
    off = usual["alice_on"] == 0
    assert (usual["energy"][off] == silent["energy"][off]).all()


def test_alices_rate_follows_her_fade():
    slots = covertlab.run(alice_fading=True, seed=1, slots=4000, engine="statistic").slots
    active = slots[slots["alice_on"] == 1]
    assert np.corrcoef(active["rate"], np.log2(1 + active["sinr"]))[0, 1] > 0.95


@pytest.mark.parametrize(
    "keys",
    [
        {"detector": "covariance", "antennas": 3, "cooperators": 4, "alice_power": 0.6},
        {"detector": "covariance", "antennas": 6, "cooperators": 4},
        {"detector": "change", "slot_correlation": 0.98, "cooperators": 2, "alice_power": 0.6},
    ],
    ids=["few antennas", "more antennas than cooperators", "change"],
)
def test_stronger_wardens_beat_the_energy_detector_on_every_engine(keys):
    keys = {"users": 12, "samples": 128, "slots": 20_000, "training_slots": 5000, **keys}
    plain = covertlab.design(**keys | {"detector": "energy", "antennas": 1}).dep
    deps = [
        measured(engine=engine, **keys)["measured"]["dep"]
        for engine in ("statistic", "equivalent", "waveform")
    ]
    assert all(dep["high"] < plain for dep in deps)
    assert max(dep["low"] for dep in deps) < min(dep["high"] for dep in deps)


def test_a_trained_threshold_comes_from_other_slots():
    run = covertlab.run(
        detector="trained", training_slots=2000, slots=2000, seed=1, engine="statistic"
    )
    from covertlab.judging.training import trained_threshold

    threshold = run.summary["theory"]["threshold"]
    assert threshold != trained_threshold(run.slots["energy"], run.slots["alice_on"])
    assert (run.slots["decision"] == (run.slots["energy"] > threshold)).all()


def test_a_detector_of_ones_own(tmp_path):
    keys = {
        "cooperators": 0,
        "alice_power": 1,
        "samples": 256,
        "slots": 3000,
        "training_slots": 2000,
    }
    run = covertlab.run(detector=lambda z: (np.abs(z) ** 2).mean(1), seed=1, **keys)
    assert run.slots["score"] == approx(run.slots["energy"], rel=1e-5)
    assert run.summary["measured"]["dep"]["high"] < 0.25

    (tmp_path / "blind.py").write_text("def first(z):\n    return z[:, 0].real > 0\n")
    dep = measured(detector="custom", function="blind.py:first", **keys)["measured"]["dep"]
    assert dep["value"] == approx(1, abs=4 / 3000**0.5)


@pytest.mark.parametrize(
    ("detector", "words"),
    [
        (lambda z: 1 / 0, "ZeroDivisionError"),
        (lambda z: z, "one real number for each"),
        (lambda z: np.full(len(z), np.nan), "NaN"),
    ],
)
def test_a_faulty_detector_is_named(detector, words):
    with pytest.raises(covertlab.CovertlabError, match=words):
        covertlab.run(detector=detector, slots=100)
