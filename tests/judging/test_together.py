"""Pairs, windows, memory and measured designs together, against links simulated here in NumPy."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

import covertlab
from covertlab.analysis.trials import Trials
from covertlab.api import scenario_keys
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.judging.assembled_windows import AssembledWindows
from covertlab.scenario.loading import load_scenario

N, MAX_POWER, GAIN, ALICE_GAIN, NOISE = 64, 2.0, 1.3, 0.7, 1.7
LINK = {"users": 8, "samples": N, "max_power": MAX_POWER, "gain_willie": GAIN, "seed": 1}
LINK |= {"alice_gain_willie": ALICE_GAIN, "noise_willie": NOISE, "noise_bob": 0.6}
FIXED = LINK | {"cooperators": 3, "alice_power": 0.9, "rate": 0.2, "engine": "statistic"}


def halved(gains, k, rng):
    """A cover with no theory: the K weakest, at half power."""
    return 0.5 * (np.abs(gains).argsort(1).argsort(1) < k)


def densities(cover, k, power):
    """A grid of energies, and their chances without Alice and with her."""
    step = (cover * (k + 14 * math.sqrt(k)) + 14 * power + NOISE) / 3000
    edges = np.arange(3001) * step
    silent = np.diff(stats.gamma.cdf(edges, k, scale=cover))
    # Shared between two points so that its mean is kept, however faint she is.
    tail = np.exp(-edges / (power * ALICE_GAIN)) * power * ALICE_GAIN / step
    alice = np.diff(np.append(-1, np.diff(tail)))
    levels = edges[:-1] + step / 2 + NOISE
    grid = np.linspace(0, 1.5 * levels[-1], 1500)
    blur = np.diff(stats.gamma.cdf(grid[:, None], N, scale=levels / N), axis=0)
    return grid[1:-1], blur @ silent, blur @ np.convolve(silent, alice)[:3000]


def least_dep(cover, k, power, window, activity):
    _, silent, active = densities(cover, k, power)
    kept = silent > 1e-12
    silent, active = silent[kept] / silent[kept].sum(), active[kept] / active[kept].sum()
    ratios = np.log1p(activity * (active / silent - 1))
    sums = np.random.default_rng(0).multinomial(window, silent, 20_000) @ ratios
    likelihoods = np.exp(sums)
    return 1 - np.abs(likelihoods / likelihoods.mean() - 1).mean() / 2


def agrees(measured, truth, error=0.0):
    """Within 3.3 standard errors, of the interval's and the truth's together."""
    deviation = (measured["high"] - measured["low"]) / 2 / 1.96
    return abs(measured["value"] - truth) <= 3.3 * math.hypot(deviation, error)


@pytest.mark.parametrize("engine", ["statistic", "waveform"])
def test_pairs_of_windows(engine):
    run = covertlab.run(
        **FIXED | {"engine": engine}, window=7, activity=0.6, paired=True, slots=140_000
    )
    dep, counts = run.summary["measured"]["dep"], run.summary["segments"][0]["counts"]
    assert agrees(dep, least_dep(MAX_POWER * GAIN, 3, 0.9, 7, 0.6), 0.0006)
    assert counts["silent_windows"] == counts["active_windows"] == 20_000
    assert dep["high"] - dep["low"] < 0.01 and run.summary["agrees"]
    assert run.slots["alice_on"].mean() == approx(0.6, abs=0.005)
    assert run.plot("evidence").axes[0].lines


def slow_energies(on, rng):
    """One jammer whose gain, like Alice's, keeps 0.98 of itself from slot to slot."""
    fresh = rng.normal(size=(2, on.size)) + 1j * rng.normal(size=(2, on.size))
    gains = np.abs(signal.lfilter([math.sqrt((1 - 0.98**2) / 2)], [1, -0.98], fresh)) ** 2
    power = MAX_POWER * GAIN * gains[0] + 0.9 * ALICE_GAIN * on * gains[1] + NOISE
    return power * rng.gamma(N, 1 / N, on.size)


SLOW = FIXED | {"scheme": "jammer", "cooperators": None, "slot_correlation": 0.98}


@pytest.mark.parametrize(("engine", "activity"), [("statistic", 0.2), ("equivalent", 0.5)])
def test_pairs_for_a_warden_with_memory_follow_a_real_history(engine, activity):
    keys = SLOW | {"engine": engine, "activity": activity, "threshold": 0.3}
    run = covertlab.run(**keys, detector="change", paired=True, slots=100_000)
    rng = np.random.default_rng(2)
    on = rng.random(4_000_000) < activity
    alarms = np.diff(slow_energies(on, rng), prepend=0) > 0.3
    truth = alarms[~on].mean() + 1 - alarms[on].mean()
    assert truth < 0.8 and agrees(run.summary["measured"]["dep"], truth, 0.001)
    rows = run.slots[1:]
    before = rows["energy"] - rows["score"]
    assert before == approx(rows["energy_silent"] - rows["score_silent"], abs=1e-4)


class Rise(covertlab.Warden):
    """The energy over that of three slots before."""

    memory_slots = 3
    past = np.full(3, NOISE)

    def score(self, seen):
        energies = np.append(self.past, seen.energy)
        self.past = energies[-3:]
        return energies[3:] - energies[:-3]


def test_forks_lie_as_far_apart_as_he_remembers():
    rows = covertlab.run(**FIXED, detector=Rise(), paired=True, slots=3000).slots
    before = rows["energy"] - rows["score"]
    assert before == approx(rows["energy_silent"] - rows["score_silent"])
    was_active = np.isclose(before[3:], rows["energy"][:-3], rtol=1e-12)
    assert (was_active ^ np.isclose(before[3:], rows["energy_silent"][:-3], rtol=1e-12)).all()
    assert was_active.mean() == approx(0.5, abs=0.03)


@pytest.mark.parametrize("paired", [False, True])
def test_windows_for_a_warden_with_memory(paired):
    run = covertlab.run(**SLOW, detector="change", window=12, paired=paired, slots=240_000)
    rng = np.random.default_rng(3)
    active = np.repeat(rng.random(200_000) < 0.5, 12)
    changes = np.diff(slow_energies(active & (rng.random(active.size) < 0.5), rng), prepend=0)
    cells = np.searchsorted(np.quantile(changes, np.linspace(0, 1, 101)[1:-1]), changes)
    ratios = np.log(np.bincount(cells[active]) / np.bincount(cells[~active]))
    sums, active = ratios[cells].reshape(-1, 12).sum(1), active[::12]
    truth = 1 - stats.ks_2samp(sums[active], sums[~active], method="asymp").statistic
    assert truth < 0.9 and agrees(run.summary["measured"]["dep"], truth, 0.003)


@pytest.mark.parametrize(("pieces", "activity"), [(1, 1), (3, 0.4), (10**6, 1)])
def test_assembled_windows_give_the_law_of_the_sum(pieces, activity):
    """Exponential pieces, which Alice lengthens. Her interval covers in 95 of 100 sets."""
    stretch, covered = 1 + 0.3 / math.sqrt(pieces), []
    sums = np.linspace(0, 2, 200_001) * pieces * stretch
    loud = np.random.default_rng(9).exponential(size=(2_000_000, 3))
    if activity == 1:
        gap = stats.gamma.cdf(sums, pieces) - stats.gamma.cdf(sums, pieces, scale=stretch)
    else:
        louder = loud * np.where(np.random.default_rng(8).random(loud.shape) < activity, stretch, 1)
        gap = np.searchsorted(np.sort(loud.sum(1)), sums) - np.searchsorted(
            np.sort(louder.sum(1)), sums
        )
        gap = gap / len(loud)
    for seed in range(40):
        silent = np.random.default_rng(seed).exponential(size=4000)
        windows, valid = AssembledWindows(pieces, activity), np.ones(4000, bool)
        windows.add(Trials(None, valid, None, np.stack([stretch * silent, silent]), None))
        dep = windows.dep()
        covered.append(dep["low"] <= 1 - gap.max() <= dep["high"])
        assert dep["high"] - dep["low"] < 0.25 * gap.max()
    assert sum(covered) >= stats.binom.ppf(0.001, 40, 0.95)


@pytest.mark.parametrize(("window", "activity"), [(4, 0.5), (30_000, 0.8)])
def test_a_measured_design_for_windows(window, activity):
    keys = {"scheme": halved, "model": "measured", "window": window, "activity": activity}
    design = covertlab.design(**LINK | keys, epsilon=0.1)
    truth = least_dep(
        MAX_POWER * GAIN / 2, design.cooperators, design.alice_power, window, activity
    )
    assert design.covert and design.warden.endswith(f"windows of {window:,} slots")
    assert 0.9 <= truth <= 0.912 and agrees(design.confirmed, truth, 0.0006)


def test_a_run_of_a_measured_design_for_correlated_windows_confirms_it():
    keys = SLOW | {"slot_correlation": 0.5, "alice_power": None, "epsilon": 0.2}
    summary = covertlab.run(
        **keys, model="measured", window=200, paired=True, slots=1_000_000
    ).summary
    assert summary["design"]["covert"] and summary["verdict"] != "violated"
    assert agrees(summary["measured"]["dep"], summary["design"]["dep"], 0.0025)


class Blunt(covertlab.Warden):
    def score(self, seen):
        return seen.energy > 9


@pytest.mark.parametrize(
    ("keys", "cover"),
    [
        ({"scheme": halved}, 0.5),
        (
            {"law": lambda shape, rng: rng.normal(size=(*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]},
            1,
        ),
        ({"detector": Blunt()}, 1),
    ],
    ids=["cover", "law", "warden"],
)
def test_a_whole_message_with_no_theory(keys, cover):
    Path("note").write_bytes(sent := random.Random(1).randbytes(20))
    message = {"message.file": "note", "message.covert": "whole", "engine": "equivalent"}
    run = covertlab.run(**LINK | keys | message, epsilon=0.2)
    design, message = run.summary["design"], run.summary["extras"]["message"]
    assert (run.folder / message["file"]).read_bytes() == sent
    at = design["cooperators"], design["alice_power"], message["window"], design["activity"]
    assert 0.8 <= least_dep(cover * MAX_POWER * GAIN, *at) <= 0.823
    assert "is covert (as measured before the run)" in run.summary["conclusion"]["claim"]
    assert len(run.slots) == message["window"] and message["dep"] == design["dep"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"window": 50}, "within 50 slots"), ({"epsilon": 0.001}, "10,000,000 slots")],
)
def test_a_whole_message_with_no_theory_may_be_too_large(keys, words):
    Path("note").write_bytes(bytes(300))
    message = {
        "message.file": "note",
        "message.covert": "whole",
        "scheme": halved,
        "cooperators": 3,
    }
    with pytest.raises(covertlab.InfeasibleError, match=words):
        covertlab.design(**LINK | message | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"knows": "cover_power"},
        {"detector": "covariance", "antennas": 4},
        {"window": 5},
        {"window": 5, "scheme": halved},
        {"detector": Rise(), "model": "measured", "epsilon": 0.3},
    ],
    ids=["informed", "covariance", "window", "learned window", "measured"],
)
def test_any_warden_takes_a_fixed_threshold(keys):
    run = covertlab.run(**FIXED | keys, threshold=-0.01, slots=20_000)
    segment = run.summary["segments"][0]
    assert (run.slots["decision"] == (run.slots["score"] > -0.01)).all()
    assert (segment["threshold_from"], segment["theory"]["dep"]) == ("scenario", None)
    assert segment["verdict"] != "consistent"


def test_an_energy_is_above_zero():
    with pytest.raises(covertlab.InputError, match="must be above 0"):
        covertlab.design(threshold=0)


@pytest.mark.parametrize("engine", ["statistic", "equivalent"])
@pytest.mark.parametrize(
    "keys", [{"detector": "covariance", "antennas": 4}, {"window": 7}], ids=str
)
def test_any_warden_follows_a_live_change(keys, engine):
    keys = FIXED | keys | {"engine": engine, "slots": 7000, "paired": True}
    session = Session(load_scenario(None, scenario_keys(keys)), out=Path("changed"))
    assert session.controller.plan(0, 1).first == 0
    start = session.controller.change({"cooperators": 1}).first_slot
    conduct(session)
    changed = covertlab.open_run("changed").slots
    assert 0 < start < 7000 and start % keys.get("window", 1) == 0
    for rows, k in ((slice(start), 3), (slice(start, None), 1)):
        steady = covertlab.run(**keys | {"cooperators": k, "training_seed": 0}).slots
        for name in ("cooperators", "score", "decision", "decision_silent"):
            assert np.array_equal(changed[name][rows], steady[name][rows])
