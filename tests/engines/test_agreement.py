"""Each engine against exact theory. `agrees` is a test at the level of one in a thousand."""

from dataclasses import replace

import pytest
from pytest import approx

from covertlab.dsp import mixing
from covertlab.models.covers.weakest import Weakest
from helpers import measured

ENGINES = ["waveform", "equivalent", "statistic"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("samples", [16, 1024])
@pytest.mark.parametrize(("k", "power"), [(1, 0.1266), (16, 0.4921), (43, 0.83)])
def test_agrees_with_exact_theory(engine, samples, k, power):
    slots = 500_000 if engine == "statistic" else 50_000 if samples == 16 else 20_000
    summary = measured(
        engine=engine, samples=samples, cooperators=k, alice_power=power, slots=slots
    )
    assert (summary["slots"], summary["agrees"]) == (slots, True)


@pytest.mark.parametrize("engine", ENGINES)
def test_agrees_away_from_unit_powers(engine):
    levels = {
        "max_power": 4,
        "noise_bob": 0.2,
        "noise_willie": 9,
        "gain_bob": 0.3,
        "gain_willie": 2,
    }
    alice = {"alice_gain_bob": 3, "alice_gain_willie": 7}
    assert measured(engine=engine, samples=100, slots=30_000, users=80, **levels, **alice)["agrees"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("k", "most"), [(0, 0.12), (1, 0.68)])
def test_willie_wins_where_he_should(engine, k, most):
    summary = measured(engine=engine, cooperators=k, alice_power=1, slots=5000)
    assert summary["measured"]["dep"]["high"] < most
    assert (summary["verdict"], summary["agrees"]) == ("violated", True)


def test_the_papers_energy_efficient_design_is_a_violation():
    summary = measured(model="paper", objective="energy", slots=60_000)
    assert summary["measured"]["dep"]["value"] == approx(0.9068, abs=4 / 60_000**0.5)
    assert (summary["verdict"], summary["agrees"]) == ("violated", True)
    assert summary["design"]["covert"] is False


def test_choosing_the_strongest_users_is_caught(monkeypatch):
    weakest = Weakest.compare
    monkeypatch.setattr(Weakest, "is_weakest", False)  # It would be served by a short cut.
    monkeypatch.setattr(
        Weakest,
        "compare",
        lambda self, view: weakest(
            self, replace(view, gains=1 / view.gains, own_gains=1 / view.own_gains)
        ),
    )
    summary = measured(slots=2000, fused=False)
    assert (summary["agrees"], summary["segments"][0]["disagreements"]) == (False, ["connection"])


def test_a_seed_shared_by_two_transmitters_is_caught(monkeypatch):
    keys = {"cooperators": 2, "samples": 128, "slots": 20_000}
    assert measured(**keys)["agrees"]
    honest = mixing.mix_waveforms
    monkeypatch.setattr(
        mixing,
        "mix_waveforms",
        lambda seed, first, offsets, users, *rest: honest(seed, first, offsets, users * 0, *rest),
    )
    assert measured(**keys)["agrees"] is False


def test_the_separate_blocks_agree():
    assert measured(fused=False, samples=64, slots=20_000)["agrees"]
