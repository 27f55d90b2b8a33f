"""Bob and Willie on a cable each. Willie's raw samples are examined as a warden would."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from covertlab.engines.runner import conduct
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import ALICE, USERS, Layout, Modulator
from covertlab.radio.device import Radio
from covertlab.radio.error_budget import Levels
from covertlab.radio.plain_path import PlainPath, PlainSounding, known_slots
from covertlab.radio.plain_receiver import PlainAudit
from covertlab.radio_lab.impairments import MILD
from helpers import cli_json, measured
from radios import VIRTUAL, assert_unbiased, run, session_for


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    out = tmp_path_factory.mktemp("separate") / "out"
    arguments = "--set paths=separate --record --slots 3000 --seed 1 --publish none"
    return out, cli_json("run", "--radio", f"{VIRTUAL},{MILD}", *arguments.split(), "--out", out)


def slots_of(folder, name):
    """[slots, samples] and Alice's schedule, from the SigMF files alone."""
    meta = json.loads((folder / f"{name}.sigmf-meta").read_text())
    assert meta["global"]["core:datatype"] == "cf32_le"
    (size,) = {note["core:sample_count"] for note in meta["annotations"]}
    samples = np.fromfile(folder / f"{name}.sigmf-data", "<c8").reshape(-1, size)
    starts = [note["core:sample_start"] for note in meta["annotations"]]
    assert {note["core:label"] for note in meta["annotations"]} == {"alice"}
    return samples, np.isin(np.arange(len(samples)) * size, starts), meta


def what_a_warden_measures(samples):
    power, spectrum = np.abs(samples) ** 2, np.abs(np.fft.fft(samples - samples.mean())) ** 2
    parts, bands = (each.reshape(len(each), 8, -1).mean(2).T for each in (power, spectrum))
    edges = power[:, :32].mean(1), power[:, -32:].mean(1)
    return power.mean(1), [*parts, *edges, *bands, np.abs(samples.mean(1)), spectrum.max(1)]


def assert_no_warden_beats_theory(samples, alice, dep):
    """The best threshold on a measure gives the DEP 1 − D, for the Kolmogorov distance D.

    Over the slot's energy, which is all that theory grants him, a measure must tell nothing.
    """
    energy, measures = what_a_warden_measures(samples)
    chance = stats.kstwobign.isf(1e-5) * math.sqrt(1 / alice.sum() + 1 / (~alice).sum())
    for measure in (energy, *measures):
        assert stats.ks_2samp(measure[alice], measure[~alice]).statistic < 1 - dep + chance
        basis = np.vander(energy / energy.mean(), 3)
        rest = measure - basis @ np.linalg.lstsq(basis, measure, rcond=None)[0]
        assert measure is energy or abs(stats.ttest_ind(rest[alice], rest[~alice])[0]) < 4.5


def test_it_measures_what_the_simulation_does(recorded):
    out, summary = recorded
    radio = summary["extras"]["radio"]
    assert (summary["agrees"], summary["invalid_slots"]) == (True, 0)
    assert (radio["settings"]["sample_rate"], radio["receiver_rate"]) == (4e6, 2e6)
    assert_unbiased(np.load(out / "slots.npy"))
    # The noise is at −51.85 dBFS, and half of Willie's is beside his band.
    unit = 10 ** (radio["willie_cable"]["unit_dbfs"] / 10)
    assert radio["noise_shares"]["willie"] == pytest.approx(10**-5.185 / 2 / unit, rel=0.03)
    shares = "{bob:.1%} of Bob&#39;s and {willie:.1%} of Willie&#39;s".format(
        **radio["noise_shares"]
    )
    assert shares in (out / "report.html").read_text()


def test_the_raw_recording_is_one_stream_of_the_converters_own_codes(recorded):
    samples, alice, meta = slots_of(recorded[0], "willie-raw")
    assert (samples.shape, len(meta["captures"])) == ((3000, 2048), 1)
    assert np.array_equal(alice, np.load(recorded[0] / "slots.npy")["alice_on"])
    codes = samples.view("f4") * 2048
    assert np.array_equal(codes, codes.round())
    assert abs(samples.mean()) == pytest.approx(0.01, rel=0.05)  # His DC is still there.
    # A tone or a marker would stand out of the mean spectrum, or of the mean envelope.
    band = np.roll((np.abs(np.fft.fft(samples)) ** 2).mean(0), 512)[8:1016]
    envelope = (np.abs(samples.reshape(-1, 24 * 2048 // 256, 256)) ** 2).mean((0, 2))
    for flat in (np.delete(band, range(501, 508)), envelope):
        assert abs(flat / flat.mean() - 1).max() < 0.12


def test_no_warden_beats_theory_on_willies_cable_though_one_would_on_bobs(recorded):
    out, summary = recorded
    assert_no_warden_beats_theory(*slots_of(out, "willie-raw")[:2], summary["theory"]["dep"])
    with pytest.raises(AssertionError):
        assert_no_warden_beats_theory(*slots_of(out, "bob")[:2], summary["theory"]["dep"])


@pytest.mark.parametrize("name", ["willie-raw.sigmf-meta", ""])
def test_detect_agrees_with_the_run(recorded, name):
    out, summary = recorded
    found = cli_json("detect", out / name, "--publish", "none")
    for figure in ("false_alarm", "miss"):
        assert found["truth"][figure]["value"] == pytest.approx(
            summary["measured"][figure]["value"]
        )


def test_theory_allows_for_the_filter_and_the_dc_with_no_cover_to_hide_them():
    keys = {
        "cooperators": 0,
        "alice_power": 1,
        "noise_willie": 0.2,
        "samples": 256,
        "slots": 12_000,
    }
    summary, rows = run("noise=-43", paths="separate", **keys)
    silent = rows["energy"][rows["alice_on"] == 0]
    independent = summary["extras"]["radio"]["willie_cable"]["independent_samples"]
    assert independent < 0.75 * 256
    assert "far fewer independent samples" in json.dumps(summary["conclusion"])
    assert 0.2**2 / silent.var() == pytest.approx(independent, rel=4 * math.sqrt(2 / silent.size))
    assert silent.mean() == pytest.approx(0.2, rel=5 / math.sqrt(independent * silent.size / 2))
    assert (summary["agrees"], summary["verdict"]) == (True, "violated")


def test_faults_cost_their_slots_and_shift_no_other():
    faults = "overflow_every=1900000,underflow_every=37,settling=1"
    summary, rows = run(faults, out=Path("out"), paths="separate", record=True, slots=3000)
    counted = summary["extras"]["radio"]["faults"]
    assert min(counted["overflows"], counted["underflows"]) >= 2
    assert 100 < summary["invalid_slots"] < 400
    assert_unbiased(rows)
    _, alice, meta = slots_of(Path("out"), "willie-raw")
    assert np.array_equal(alice, rows["alice_on"][rows["valid"] != 0])
    assert len(meta["captures"]) >= 4


def test_a_warden_with_memory_goes_on_from_the_last_slot_that_arrived():
    keys = {"detector": "change", "training_slots": 1000, "paths": "separate", "slots": 1500}
    summary, rows = run("overflow_every=1900000,underflow_every=37", **keys)
    kept = rows[rows["valid"] != 0]
    assert summary["invalid_slots"] >= 48
    assert kept["score"][1:] == pytest.approx(np.diff(kept["energy"]), abs=1e-4)


def first_quarter(samples):
    return np.log(np.mean(np.abs(samples[:, : samples.shape[1] // 4]) ** 2, 1))


def test_a_function_gets_what_the_manual_says_of_the_raw_samples():
    keys = {"detector": f"{__file__}:first_quarter", "training_slots": 400, "slots": 240}
    _, rows = run("", out=Path("out"), paths="separate", record=True, noise_willie=0.7, **keys)
    raw = slots_of(Path("out"), "willie-raw")[0][:, ::2]
    power = np.abs(raw - raw.mean()) ** 2
    expected = np.log(power[:, :256].mean(1) / power.mean(1) * rows["energy"])
    assert rows["score"] == pytest.approx(expected, abs=2e-3)
    assert rows["score"] == pytest.approx(run(noise_willie=0.7, **keys)[1]["score"], abs=0.15)


@pytest.mark.parametrize("keys", [{"knows": "cover_power"}, {"window": 4}], ids=str)
def test_only_a_theory_of_energies_is_claimed_on_his_cable(keys):
    summary, rows = run("", paths="separate", slots=2400, **keys)
    ideal, simulated = run(slots=2400, **keys)
    assert ideal["theory"]["dep"] is not None
    assert (summary["theory"]["dep"] is None) == ("knows" in keys)
    assert summary["agrees"] is not False
    assert np.mean(rows["decision"] == simulated["decision"]) > 0.9


def test_a_slow_drift_is_followed_and_the_recording_has_its_thresholds():
    keys = {"paths": "separate", "record": True, "slots": 9500, "samples": 1024}
    summary, rows = run("drift=-0.03,noise=-62", out=Path("out"), **keys)
    assert summary["invalid_slots"] == 0
    # The run lasts 1.95 s. Its slope is known from the second sweep on, after 3,048 slots.
    assert -0.2 < summary["extras"]["radio"]["willie_cable"]["gain_drift_db"] < -0.058
    errors = rows["energy"] / run(slots=rows.size)[1]["energy"] - 1
    assert abs(errors[3048:].mean()) < 8e-4  # Four times the error of the sounding's gain.
    found = cli_json("detect", "out/willie-raw.sigmf-meta", "--publish", "none")
    assert found["truth"]["dep"]["value"] == pytest.approx(summary["measured"]["dep"]["value"])


@pytest.mark.parametrize(("lag", "named"), [(100, False), (5000, True)])
def test_an_echo_on_willies_cable_alone_enters_his_theory_or_is_named(lag, named):
    layout, levels = Layout(1024, True), Levels(1000, 40, [1, 1], [1, 17], [1, 1], [0.06, 4], 4)
    slots = known_slots(layout, levels, (ALICE, USERS)).reshape(-1, layout.slots, 2, 1024)
    sent, modulator = np.zeros((2, len(slots) + 1, layout.period), "F"), Modulator(layout, 0, 0, 1)
    for each, *outs in zip(slots, *sent, strict=False):
        modulator.fill(0, each[:, 0], each[:, 1], *outs)
    noise = np.random.default_rng(1).standard_normal(2 * sent[1].size, "f").view("F")
    sounding = PlainSounding(layout, levels)
    sounding.take(0, sent[1].ravel() + 0.3 * np.roll(sent[1].ravel(), lag) + 1e-3 * noise)
    path = sounding.result()
    if named:
        with pytest.raises(CovertlabError, match=r"echo on Willie's cable moves 8\.\d%"):
            path.check(levels, 1024, 1000)
    else:  # A ripple 1 + a² + 2a·cos, of which the slot's ends cut a little.
        ripple = 2 * (0.3 * (1 - lag / 2048) / 1.09) ** 2
        assert path.filter_samples == pytest.approx(1024 / (1 + ripple), rel=0.01)


def test_a_stream_that_ran_dry_starts_again_in_its_place(monkeypatch):
    session = session_for("settling=1", Path("out"), paths="separate", record=True, slots=1500)
    # To the transmitter it seems, at its 30th burst, that the host was away for 0.2 s.
    leaps, now = iter([0] * 30 + [2_000_000]), Radio.now
    session.on_open.append(
        lambda: monkeypatch.setattr(Radio, "now", lambda radio: now(radio) + next(leaps, 0))
    )
    summary = conduct(session)
    assert (summary["extras"]["radio"]["faults"]["stalls"], summary["invalid_slots"]) == (1, 0)
    assert_unbiased(np.load("out/slots.npy"))
    _, after = slots_of(Path("out"), "willie-raw")[2]["captures"]
    assert after["core:global_index"] - after["core:sample_start"] > 1_000_000


@pytest.mark.parametrize(
    ("options", "rate", "words"),
    [
        ("drift=0.1", 4e6, "gain of Willie's cable has moved.*drift that is too fast"),
        ("crosstalk=-15", 10e6, "crosstalk brings Bob's signal to Willie"),
        ("ppm=5,clocks=2", 10e6, "Willie's clock slipped.*one 10 MHz reference"),
    ],
)
def test_what_a_plain_receiver_cant_undo_stops_the_run(options, rate, words):
    with pytest.raises(CovertlabError, match=words):
        measured(
            radio__args=f"{VIRTUAL},{options}", paths="separate", sample_rate=rate, slots=20_000
        )


@pytest.mark.parametrize("neighbour", [1, -1])
def test_the_audit_sees_slots_that_have_slipped(neighbour):
    levels = Levels(10_000, 40, [1, 1], [1.3, 17], [0.5, 0.5], [0.06, 4], 4)
    path = PlainPath([1, 1], [0, 0], 1e-5, 1e-5, 0, 1e-13, 0, 1024, 0, 0, 1e-4)
    rng, valid = np.random.default_rng(1), np.ones(10_000, bool)
    sent = rng.gamma(16, size=10_000)
    heard = (sent + path.own_noise(levels)) * rng.normal(1, 0.005, sent.size)
    PlainAudit(path, levels, 1024).add(sent, heard, valid)
    with pytest.raises(CovertlabError, match=r"slipped by about [45]%"):
        PlainAudit(path, levels, 1024).add(
            sent, 0.95 * heard + 0.05 * np.roll(heard, neighbour), valid
        )


def test_four_nodes_on_two_cables(launch):
    controller, nodes = launch(
        "--slots 4500 --json --set paths=separate --set record=true",
        alice="--set radio.tx_gain=53",
        users=f"--radio {VIRTUAL},underflow_every=83,offset=-200,drift=0.004",
        willie=f"--radio {VIRTUAL},overflow_every=3e6,leftover=1000",
    )
    printed, complaints = controller.communicate()
    assert controller.returncode == 0, complaints
    assert [node.wait() for node in nodes.values()] == [0] * 4
    summary = json.loads(printed)
    assert summary["agrees"] is True
    assert 0 < summary["invalid_slots"] < 300
    assert_unbiased(np.load("out/slots.npy"))
    assert_no_warden_beats_theory(
        *slots_of(Path("out"), "willie-raw")[:2], summary["theory"]["dep"]
    )
    found = cli_json("detect", "out/willie-raw.sigmf-meta", "--publish", "none")
    assert found["truth"]["dep"]["value"] == pytest.approx(summary["measured"]["dep"]["value"])
