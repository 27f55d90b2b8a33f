"""Plans, and what reaches Bob and Willie in them, slot by slot."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import covertlab
from covertlab import InputError
from covertlab.analysis.intervals import Pairs, Share, sum_interval
from covertlab.analysis.summary import new_tally
from covertlab.api import scenario_keys
from covertlab.control import dataset
from covertlab.control.faults import Faults
from covertlab.control.precision import is_precise, rows_until_check
from covertlab.designing.by_theory import by_theory
from covertlab.judging.scoring import score
from covertlab.records.slots import slot_dtype
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.observation import told
from covertlab.simulating.planner import Planner, drawn_active, slots_on
from covertlab.simulating.simulation import simulate
from helpers import LEVELS

KEYS = LEVELS | {"users": 6, "cooperators": 2, "alice_power": 1.5, "samples": 64, "seed": 1}
KEYS |= {"slots": 512, "engine": "equivalent", "rate": 0.7}


def graded(gains, k, rng):
    return rng.random(gains.shape) * (rng.random(gains.shape) < 0.4)


def segment_of(**keys):
    return by_theory(load_scenario(None, scenario_keys(KEYS | keys)))


def plan_of(count, first=0, **keys):
    segment = segment_of(**keys)
    return Planner(segment.scenario).plan(segment, first, count)


def assert_mean(values, mean):
    assert values.mean() == approx(mean, abs=4.5 * float(stats.sem(values)))


@pytest.mark.parametrize(
    ("keys", "on", "at_bob"),
    [
        ({"engine": "statistic"}, 2, 1 / 6 + 1 / 6 + 1 / 5),
        ({}, 2, 1 / 6 + 1 / 6 + 1 / 5),
        ({"scheme": "random"}, 2, 2),
        ({"scheme": "random", "gain_willie": [0.3, 2.3] * 3, "gain_bob": [1, 0.6] * 3}, 2, 2),
        ({"scheme": graded}, 1.2, 1.2),
        ({"scheme": "uniform_jammer", "cooperators": 1, "gain_bob": [1, 0.6] * 3}, 0.5, 0.5),
    ],
)
def test_the_mean_powers_in_a_plan(keys, on, at_bob):
    plan = plan_of(4000, alice_fading=True, **keys)
    assert_mean(plan.cover_powers()[:, 0], 2 * 0.8 * at_bob)
    assert_mean(plan.cover_powers()[:, 1], 2 * 1.3 * on)
    assert_mean(plan.alice_gains()[:, 0], 2.5)
    assert_mean(plan.alice_gains()[:, 1], 0.7)
    assert plan.sent_power() / plan.count == approx(on, rel=0.06)
    assert plan.alice_amplitudes**2 == approx(1.5 * plan.alice_on)
    known = told([plan.part(0, 3), plan.part(3, 2)], ["cover_power", "alice_gain", "count"])
    wanted = plan.cover_powers()[:5, 1], plan.alice_gains()[:5, 1], plan.cooperators[:5]
    assert np.array(list(known.values())) == approx(np.array(wanted))


@pytest.mark.parametrize("keys", [{"engine": "statistic"}, {"scheme": graded}])
def test_a_part_of_a_plan_is_those_slots(keys):
    whole = plan_of(20, 4090, noise_uncertainty=3, **keys)
    part = whole.part(4092, 3)
    assert (part.first, part.stop) == (4092, 4095)
    assert whole.stop == (4096 if "scheme" in keys else 4110)
    assert part.cover_powers() == approx(whole.cover_powers()[2:5])
    assert (part.noise_willie == whole.noise_willie[2:5]).all()
    gains = 2 * part.links.gains.nbytes if "scheme" in keys else 0
    assert part.nbytes == 3 * 64 + gains


def test_a_block_has_room_up_to_its_end():
    planner = Planner(segment_of(scheme=graded).scenario)
    assert [planner.room(first, 50) for first in (0, 4090, 8190)] == [50, 6, 2]


def test_willies_noise_is_log_uniform():
    exponents = np.log(plan_of(3000, noise_uncertainty=3).noise_willie / 1.7) / np.log(3)
    assert stats.kstest(exponents, stats.uniform(-1, 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("engine", ["statistic", "equivalent", "waveform"])
@pytest.mark.parametrize(
    ("needs", "keys"),
    [
        ("energy", {}),
        ("energy", {"paired": True, "noise_uncertainty": 3}),
        ("covariance", {"paired": True, "antennas": 2, "detector": "covariance", "scheme": graded}),
    ],
    ids=["plain", "uncertain", "antennas"],
)
def test_each_slot_has_the_powers_of_its_plan(engine, needs, keys):
    segment, shares, ratios = segment_of(engine=engine, slots=500, **keys), [], []
    for batch in simulate(segment, needs):
        plan = batch.plan
        cover, on = plan.cover_powers(), plan.alice_on
        alice = 1.5 * on[:, None] * plan.alice_gains()
        floor = cover[:, 1] + (1.7 if plan.noise_willie is None else plan.noise_willie)
        shares.append([batch.heard[0].energy / (floor + alice[:, 1])] * 2)
        assert len(batch.heard) == 1 + ("paired" in keys)
        if "paired" in keys:
            shares[-1][1] = batch.heard[1].energy / floor
        if needs == "covariance":
            second = batch.heard[0].covariance[:, 1, 1].real
            shares[-1].append(second / (cover[:, 2] + alice[:, 2] + 1.7))
        ratios.append(batch.sinr[on] * (cover[on, 0] + 0.6) / (1.5 * 2.5))
    for row in np.hstack(shares):
        assert row.size == 500 and stats.kstest(64 * row, stats.gamma(64).cdf).pvalue > 1e-4
    assert stats.kstest(np.hstack(ratios), stats.f(128, 128).cdf).pvalue > 1e-4


def test_she_sends_in_half_of_the_windows_and_there_at_her_activity():
    scenario = load_scenario(None, {"seed": 3, "window": 2, "activity": 0.3})
    windows, on = drawn_active(scenario, 0, 8000), slots_on(scenario, None, 0, 8000)
    assert (windows[::2] == windows[1::2]).all() and not on[~windows].any()
    assert_mean(windows[::2], 0.5)
    assert_mean(on[windows], 0.3)
    assert (slots_on(scenario, None, 101, 300) == on[101:401]).all()
    whole = load_scenario(None, {"seed": 3, "window": 4, "message.file": "m", "covert": "whole"})
    assert drawn_active(whole, 2, 4).tolist() == [True, True, False, False]
    assert slots_on(whole, np.array([1, 0, 0, 1], bool), 2, 4).tolist() == [0, 1, 0, 0]


def test_bob_is_connected_from_the_sinr_that_carries_the_rate():
    plan = plan_of(3, 5, paired=True)
    sinr = np.expm1(np.log(2) * 0.7) * np.array([0.999, 1, 1.001])
    rows = score(plan, {"sinr": sinr})
    wanted = [(5, 0, 1), (6, 1, 1), (7, 1, 1)]
    assert rows[["slot", "connected", "valid"]].tolist() == wanted


@pytest.mark.parametrize(("earlier", "ends"), [(5, [8, 14]), (6, [14])])
def test_only_a_window_of_valid_slots_counts(earlier, ends):
    rows, faults = np.zeros(9, slot_dtype(True, False, True)), Faults(3)
    rows["slot"], rows["valid"] = np.arange(7, 16), 1
    rows["window_end"] = rows["slot"] % 3 == 2
    for first, count in ((earlier, 1), (10, 1), (13, 0)):
        faults.add(first, count)
    faults.mark(rows)
    assert rows["slot"][rows["window_end"] == 1].tolist() == ends
    assert rows["slot"][rows["valid"] == 0].tolist() == [10]


@pytest.mark.parametrize("paired", [False, True])
def test_the_first_thousand_at_which_a_precision_is_met(paired):
    rng, rows = np.random.default_rng(1), np.zeros(4500, slot_dtype(False, paired))
    rows["slot"], rows["valid"] = np.arange(4500), rng.random(4500) < 0.8
    for name in ("alice_on", "decision", "decision_silent")[: 2 + paired]:
        rows[name] = rng.random(4500) < (1 if paired and name == "alice_on" else 0.4)
    described = segment_of().describe() | {"paired": paired}
    tally, later = new_tally(described), new_tally(described)
    tally.add(rows[:700])
    later.add(rows[:3000])
    _, _, silent, active, alarms, misses, _, *only = later.counts.values()
    low, high = (
        Pairs.of(active, alarms, misses, *only).interval()
        if paired
        else sum_interval(Share(alarms, silent), Share(misses, active))
    )
    half = (high - low) / 2
    found = [rows_until_check(rows[700:], tally, half * x) for x in (1, 0.999, 0.5)]
    assert found == [2300, 3300, 3800]
    assert is_precise(later, half, 0) and not is_precise(later, 0.999 * half, 0)


def test_a_paired_data_set_has_each_slot_without_her_and_then_with_her():
    keys = KEYS | {"slots": 150, "paired": True, "engine": "statistic"}
    x, y = covertlab.dataset(**keys)
    assert y.tolist() == [0, 1] * 150 and (x[1::2] > x[::2]).all()
    pieces = list(covertlab.dataset(batch=70, **keys))
    assert [labels.size for _, labels in pieces] == [70, 70, 70, 70, 20]
    assert (np.vstack([each for each, _ in pieces]) == x).all()
    assert len(list(covertlab.dataset(batch=1, **keys))) == 300


@pytest.mark.parametrize(
    ("keys", "batch", "words"),
    [
        ({}, 0, "whole number"),
        ({}, 2.5, "whole number"),
        ({"slots": 0}, None, "above 0"),
        ({"record": True}, None, "no flowgraph"),
        ({"features": "samples", "engine": "statistic"}, None, "needs run.engine"),
        ({"features": "samples", "slots": 2**20 + 1, "paired": True}, None, "batch=131072 "),
        ({"slots": 2**27}, 2**26 + 1, "batch=4194304 "),
    ],
)
def test_data_sets_that_are_refused(keys, batch, words):
    if batch == 2**26 + 1:
        keys = keys | {"antennas": 2, "detector": "covariance"}
        dataset.labelled_batches(load_scenario(None, KEYS | keys), batch - 1)
    with pytest.raises(InputError, match=words):
        dataset.labelled_batches(load_scenario(None, KEYS | keys), batch)
