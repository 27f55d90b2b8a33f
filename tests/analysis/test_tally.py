"""Running totals, against the same rows counted all at once."""

import numpy as np
import pytest
from pytest import approx

from covertlab.analysis.evidence import EvidenceTally
from covertlab.analysis.summary import count_rows
from covertlab.analysis.tally import Tally, bin_counts, bin_edges
from covertlab.analysis.trials import Trials
from covertlab.records.slots import slot_dtype

AXES = {
    "energy": {"low": 1.5, "high": 4.0, "bins": 5},
    "tau": {"low": 0.2, "high": 0.8, "bins": 3},
    "capacity": {"low": 0.1, "high": 1.7, "bins": 4},
    "cooperators": {"low": 2.5, "high": 6.5, "bins": 2},
}


def drawn(count, paired=False, window=1):
    rng, rows = np.random.default_rng(count), np.zeros(count, slot_dtype(True, paired, window > 1))
    for name in rows.dtype.names:
        is_flag = rows.dtype[name] == np.uint8
        rows[name] = rng.random(count) < 0.6 if is_flag else rng.exponential(2.5, count)
    rows["slot"], rows["valid"] = np.arange(count), rng.random(count) < 0.9
    rows["alice_on"] |= paired
    if window > 1:
        rows["window_on"] = rows["window_on"][rows["slot"] // window]
        rows["window_end"] = (rows["slot"] % window == window - 1) & (rng.random(count) < 0.8)
    return rows


def counted(tally, rows):
    for part in np.split(rows, [1, 40, 171]):
        if part.size:
            tally.add(Trials.of(part) if isinstance(tally, EvidenceTally) else part)
    return tally.totals()


def histogram(values, axis):
    edges = bin_edges(AXES[axis])
    return np.histogram(values, [-np.inf, *edges, np.inf])[0].tolist()


def test_bins_hold_what_is_outside_and_leave_out_nans():
    assert bin_edges(AXES["energy"]) == approx([1.5, 2, 2.5, 3, 3.5, 4])
    values = np.array([-np.inf, 0.2, 1.4, 1.6, 2.7, 2.8, 3.9, 4.1, 90, np.inf, np.nan])
    assert bin_counts(values, AXES["energy"]).tolist() == [3, 1, 0, 2, 0, 1, 3]
    assert bin_counts(values[:0], AXES["energy"]).tolist() == [0] * 7


@pytest.mark.parametrize("paired", [False, True])
def test_every_count_sum_and_histogram(paired):
    rows = drawn(400, paired)
    totals, kept = counted(Tally(AXES, paired=paired), rows), rows[rows["valid"] == 1]
    active = kept[kept["alice_on"] == 1]
    silent, side = (kept, "_silent") if paired else (kept[kept["alice_on"] == 0], "")
    delivered = active["rate"] * active["connected"]
    wanted = {"slots": 400, "invalid": 400 - kept.size, "silent": silent.size}
    wanted |= {"active": active.size, "false_alarms": silent[f"decision{side}"].sum()}
    wanted |= {"misses": (active["decision"] == 0).sum(), "connected": active["connected"].sum()}
    if paired:
        wanted["alice_only"] = (kept["decision"] > kept["decision_silent"]).sum()
    sums = {"delivered": delivered.sum(), "delivered_squares": delivered @ delivered}
    sums |= {"cooperators": kept["cooperators"].sum(), "tau": kept["tau"].sum()}
    assert totals.pop("sums") == approx(sums | {"sinr": active["sinr"].sum()})
    assert totals.pop("histograms") == {
        "silent": histogram(silent[f"energy{side}"], "energy"),
        "active": histogram(active["energy"], "energy"),
        "tau": histogram(kept["tau"], "tau"),
        "capacity": histogram(np.log2(1 + active["sinr"]), "capacity"),
        "cooperators": histogram(kept["cooperators"], "cooperators"),
    }
    assert totals == wanted | {"fixed_rate": None, "batches": None}


@pytest.mark.parametrize(
    ("rates", "fixed"), [((0.3, 0.3), 0.3), ((0.3, 0.4), None), ((0.4, 0.3), None)]
)
def test_a_rate_is_fixed_only_if_every_batch_has_it(rates, fixed):
    tally, rows = Tally(AXES), drawn(20)
    for rows["rate"] in rates:
        tally.add(rows)
    assert tally.totals()["fixed_rate"] == fixed


@pytest.mark.parametrize(("count", "size"), [(64, 1), (65, 2), (256, 4), (403, 8)])
def test_batches_are_equal_stretches_of_the_valid_slots(count, size):
    rows = drawn(count)
    rows["valid"] = 1
    batches = counted(Tally(AXES, memory_slots=2.5), rows)["batches"]
    whole = rows[: count // size * size].reshape(-1, size)
    connected = whole["alice_on"] * whole["connected"]
    assert (batches["size"], batches["memory_slots"]) == (size, 2.5)
    assert batches["active"] == whole["alice_on"].sum(1).tolist()
    assert batches["misses"] == (whole["alice_on"] > whole["decision"]).sum(1).tolist()
    assert batches["delivered"] == approx((connected * whole["rate"]).sum(1), abs=size * 2**-21)


def test_willies_errors_are_counted_at_the_ends_of_windows():
    rows = drawn(400, window=2)
    totals = counted(Tally(AXES, window=2), rows)
    ends = rows[(rows["valid"] == 1) & (rows["window_end"] == 1)]
    silent, active = (ends["decision"][ends["window_on"] == on] for on in (0, 1))
    assert (totals["silent_windows"], totals["active_windows"]) == (silent.size, active.size)
    assert (totals["false_alarms"], totals["misses"]) == (silent.sum(), (active == 0).sum())
    assert totals["evidence"]["places"] == [1, 2]


@pytest.mark.parametrize(("window", "places"), [(3, [1, 2, 3]), (72, None)])
def test_the_evidence_at_each_place_in_a_window(window, places):
    places = np.array(places or np.ceil(1.5 * np.arange(1, 49)), int)
    rows = drawn(30 * window + 2, window=window)
    totals, whole = counted(EvidenceTally(window, 1), rows), rows[:-2].reshape(30, window)
    for on, side in enumerate(("silent", "active")):
        paths = whole["score"][(whole["window_on"][:, 0] == on) & (whole["window_end"][:, -1] == 1)]
        paths = paths[:, places - 1]
        assert totals[side]["mean"] == approx(paths.mean(0))
        assert totals[side]["deviation"] == approx(paths.std(0))
        assert totals[side]["recent"] == paths[-5:].tolist()
    assert totals["places"] == places.tolist()
    assert totals["under_way"] == rows["score"][-2:][places[places <= 2] - 1].tolist()
    assert totals["under_way_on"] == rows["window_on"][-1]


def test_before_any_window_ends_there_is_only_the_one_under_way():
    tally, rows = EvidenceTally(9, 1), drawn(3, window=9)
    assert tally.totals()["under_way"] == [] and tally.totals()["under_way_on"] is False
    rows["window_on"] = 0, 0, 1
    tally.add(Trials.of(rows))
    assert tally.totals()["under_way_on"] is True
    assert tally.totals()["active"] == {"mean": [], "deviation": [], "recent": []}


def test_rows_go_to_their_own_segment():
    rows, tallies = drawn(9), [Tally(AXES) for _ in range(3)]
    rows["segment"] = [0, 1, 1, 1, 1, 1, 2, 2, 2]
    count_rows(tallies, rows)
    assert [tally.counts["slots"] for tally in tallies] == [1, 5, 3]
