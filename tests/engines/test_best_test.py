"""Where the energy's densities cross several times, the design and Willie use every crossing."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.scenario.loading import load_scenario
from helpers import ENGINES, LEVELS, covers

LUMPY = LEVELS | {"scheme": "fixed_tau", "users": 20, "cooperators": 3, "alice_power": 0.4}
LUMPY |= {"noise_willie": 0.1, "samples": 256, "seed": 3}


@pytest.mark.parametrize(
    ("epsilon", "k", "power", "endless", "at_1024"),
    [(0.05, 3, 0.26183255, 0.94507, 0.94789), (0.02, 4, 0.12652993, 0.97364, 0.97731)],
)
def test_the_designs_that_one_threshold_called_covert(epsilon, k, power, endless, at_1024):
    """The DEPs are from an independent implementation."""
    keys = {"scheme": "fixed_tau", "epsilon": epsilon}
    fixed = keys | {"cooperators": k, "alice_power": power}
    summary = covertlab.run(**fixed, engine="statistic", slots=10).summary
    assert (summary["design"]["dep"], summary["design"]["covert"]) == (approx(endless, 1e-5), False)
    assert summary["theory"]["dep"] == approx(at_1024, 1e-5)
    assert covertlab.design(**keys, objective="energy").cooperators == k + 1


@pytest.mark.parametrize("engine", ENGINES)
def test_willie_uses_every_threshold(engine):
    run = covertlab.run(**LUMPY, engine=engine, paired=True, slots=30_000)
    theory, energy = run.summary["theory"], run.slots["energy"].astype(float)
    low, middle, high = theory["thresholds"]
    alarms = (low < energy) & (energy <= middle) | (energy > high)
    assert np.array_equal(run.slots["decision"], alarms)
    assert run.summary["agrees"] and covers(run.summary["measured"]["dep"], theory["dep"])
    silent = run.slots["energy_silent"]
    one_threshold = min(1 + np.mean(silent > at) - np.mean(energy > at) for at in (low, high))
    assert run.summary["measured"]["dep"]["value"] < one_threshold


def test_a_given_threshold_stays_the_only_one():
    summary = covertlab.run(**LUMPY, threshold=6.0, engine="statistic", slots=10).summary
    assert "thresholds" not in summary["theory"]
    assert summary["theory"]["least_dep"] < summary["theory"]["dep"] - 0.01


def test_a_live_change_from_three_thresholds_to_one_and_its_recording():
    keys = LUMPY | {"slots": 3000, "sample_rate": 1e6, "record": True}
    session = Session(load_scenario(None, keys), out=Path("out"))
    session.controller.plan(0, 1)
    at = session.controller.change({"willie.threshold": 6.0}).first_slot
    first, second = conduct(session)["segments"]
    slots = covertlab.open_run("out").slots
    crossed = np.searchsorted(first["theory"]["thresholds"], slots["energy"][:at])
    assert slots["decision"].tolist() == [*(crossed % 2), *(slots["energy"][at:] > 6)]
    assert first["slots"] and second["slots"]
    assert "covertlab:thresholds" not in Path("out/willie.sigmf-meta").read_text()


@pytest.mark.parametrize("knows", ["tau", "alice_gain"])
def test_a_warden_who_is_told_more_does_no_worse(knows):
    keys = LUMPY | {"engine": "statistic", "paired": True, "slots": 100_000}
    summary = covertlab.run(**keys, knows=knows).summary
    assert summary["agrees"]
    plain = covertlab.run(**keys | {"slots": 10}).summary["theory"]["dep"]
    assert summary["theory"]["dep"] < plain + 1e-6
