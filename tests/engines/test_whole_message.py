import csv
import random
import re
from pathlib import Path

import numpy as np
import pytest

import covertlab
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.designing.by_theory import by_theory
from covertlab.engines.runner import conduct
from covertlab.errors import InputError
from covertlab.message import long_code
from covertlab.scenario.loading import load_scenario
from helpers import cli, cli_json, measured, refusal

FILES = {"message__file": "letter.bin", "message__key_file": "key", "message__covert": "whole"}
FLAGS = ["--message", "letter.bin", "--set", "message.covert=whole", "--set", "key_file=key"]


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder):
    Path("key").write_text("what alice and bob share")
    Path("other").write_text("another key")
    write_letter(500)


def write_letter(size):
    Path("letter.bin").write_bytes(random.Random(1).randbytes(size))


def run(**keys):
    done = covertlab.run(**{"seed": 1, **FILES, **keys})
    return done, done.summary["extras"]["message"]


def assert_delivered_covertly(done, message):
    assert (done.folder / message["file"]).read_bytes() == Path("letter.bin").read_bytes()
    assert message["covert"] is True and message["dep"] >= 1 - done.summary["design"]["epsilon"]
    assert not done.slots["alice_on"][message["window"] :].any()


def test_ten_kilobytes_arrive_within_a_fifth_of_the_floor():
    write_letter(10_000)
    done, message = run(engine="equivalent")
    assert_delivered_covertly(done, message)
    design = done.summary["design"]
    assert 20_600 < message["window"] == done.summary["slots"] == design["window"] < 24_700
    # The square-root law, from what she really sent.
    distance = np.sqrt(done.slots["alice_on"].sum() / (design["cooperators"] - 2))
    assert 0.124 < distance * design["alice_power"] < 0.1256


def test_she_falls_silent_after_the_window_and_the_design_said_so_beforehand():
    forecast = cli_json("design", *FLAGS, "--sample-rate", "2e6")["message"]
    done, message = run(slots=400)
    assert_delivered_covertly(done, message)
    assert done.summary["slots"] == 400 > message["window"] == forecast["slots"]
    assert forecast["seconds"] == message["window"] * 1024 / 2e6 and forecast["covert"]


def test_her_schedule_comes_from_the_key_and_the_record_is_true_to_it():
    runs = [run(activity=0.3, message__key_file=key) for key in ("key", "other")]
    for done, message in runs:
        assert_delivered_covertly(done, message)
        assert np.array_equal(done.slots["sinr"] > 0, done.slots["alice_on"] == 1)
    first, second = (done.slots["alice_on"] for done, _ in runs)
    by_seed = covertlab.run(activity=0.3, seed=1, slots=first.size, engine="statistic").slots
    for other in (second, by_seed["alice_on"]):
        assert abs(np.corrcoef(first, other)[0, 1]) < 3.3 / np.sqrt(first.size)


def test_a_message_that_has_not_arrived_is_reported_and_she_stays_covert():
    done, message = run(message__bob_key_file="other", slots=300)
    assert (message["outcome"], message["covert"]) == ("expired", True)
    assert done.slots["alice_on"].sum() == message["window"] and not message["file"]
    printed = cli("report", done.folder).stdout
    assert "NOT delivered" in printed and "arrived: the window ended first" in printed


def test_several_frames_arrive_the_same_however_the_slots_are_batched(monkeypatch):
    monkeypatch.setattr(long_code, "_MAX_LIFT", 30)
    keys = {key.replace("__", "."): value for key, value in FILES.items()}
    results = []
    for batch_slots in (1, 7, 1024):
        session, rows = (
            Session(load_scenario(None, keys | {"seed": 1, "activity": 0.5}), store=False),
            [],
        )
        session.controller.batch_slots = batch_slots
        session.on_rows.append(rows.append)
        results.append((conduct(session)["extras"]["message"], np.concatenate(rows).tobytes()))
    assert results[0] == results[1] == results[2]
    message = results[0][0]
    assert message["delivered"] and message["frames"] == message["frames_sent"] == 3


@pytest.mark.parametrize(
    "keys",
    [
        {"samples": 701, "max_power": 3, "noise_bob": 0.3, "noise_willie": 2},
        {"samples": 16, "epsilon": 0.45},
        {"samples": 65_536},
        {"cover__scheme": "jammer", "epsilon": 0.2},
        {"channel__alice_gain_bob": 30},
        {"channel__law": "awgn", "cover__scheme": "none", "channel__alice_gain_bob": 10},
        {"alice_power": 0.3},
        {"alice_power": 0.01, "activity": 0.9, "cooperators": 10},
        {"window": 1000},
        {"fdma__enabled": True, "users": 8, "epsilon": 0.3},
    ],
    ids=str,
)
def test_other_links_get_a_window_that_suits_them(keys):
    done, message = run(**keys)
    assert_delivered_covertly(done, message)
    for key in keys.keys() & {"alice_power", "activity", "cooperators", "window"}:
        assert done.summary["design"][key] == keys[key]


def test_the_window_that_was_chosen_is_as_covert_as_it_says():
    write_letter(200)
    design = covertlab.design(**FILES, epsilon=0.2)
    keys = {
        key: getattr(design, key) for key in ("window", "activity", "cooperators", "alice_power")
    }
    summary = measured(**keys, epsilon=0.2, engine="statistic", slots=200_000)
    assert summary["theory"]["dep"] == design.message["dep"]
    assert summary["agrees"] and summary["verdict"] == "consistent"


@pytest.mark.parametrize("flags", [[], ["--set", "link.window=5000"]])
def test_too_large_a_file_is_refused_with_a_size_that_fits(flags):
    write_letter(10_000 if flags else 2 << 20)
    most = re.search(r"([\d,]+) bytes could", refusal("design", *FLAGS, *flags))[1]
    keys = {"window": 5000} if flags else {}
    write_letter(most := int(most.replace(",", "")))
    assert covertlab.design(**FILES, **keys).message["covert"]
    write_letter(int(1.04 * most))
    with pytest.raises(InputError, match="bytes could"):
        run(**keys, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cooperators": 0}, "no size could"),
        ({"alice_power": 0.5, "activity": 1}, "with link.alice_power = 0.5 and link.activity = 1"),
        ({"message__rate": 0.1}, "message.rate can't go with"),
        ({"message__patience": 9}, "message.patience can't go with"),
        ({"samples": 3}, "at least 4"),
    ],
)
def test_what_cannot_be_promised_is_refused(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        run(**keys, out="out")
    assert not Path("out").exists()


def test_a_whole_message_takes_no_live_change():
    Path("note").write_text("hi")
    keys = {"message.file": "note", "covert": "whole", "seed": 1, "engine": "equivalent"}
    with pytest.raises(InputError, match="never changes"):
        Controller(load_scenario(None, keys | {"cooperators": 9})).change({"epsilon": 0.1})


def test_the_law_is_plotted_from_messages_that_arrived():
    points = cli_json("law", "--sizes", "1000,100", "--seed", 1, "--out", "law")["points"]
    assert [point["bytes"] for point in points] == [100, 1000]
    assert all(p["delivered"] and p["window"] > p["window_at_capacity"] for p in points)
    assert points[1]["window_at_capacity"] == pytest.approx(20_800 / 100, rel=0.05)
    assert len(list(csv.DictReader(Path("law/law.csv").read_text().splitlines()))) == 2
    assert Path("law/law.png").read_bytes().startswith(b"\x89PNG")
    assert "--sizes takes" in refusal("law", "--sizes", "10,ten")


def shadowed_together(shape, rng):
    """All links of a slot share one shadow, so Alice is loud at Bob when the cover is."""
    shadow = rng.gamma(2, 1 / 2, (shape[0], 1))
    return np.sqrt(shadow / 2) * (rng.normal(size=(*shape, 2)) @ [1, 1j])


@pytest.mark.parametrize(
    "keys", [{}, {"law": "nakagami", "nakagami_m": 2, "users": 40, "cooperators": 20}], ids=str
)
def test_it_arrives_through_her_fading_in_a_longer_window(keys):
    write_letter(100)
    keys = keys | {"alice_gain_bob": 2.5, "noise_bob": 0.6, "samples": 256, "epsilon": 0.2}
    done, message = run(**keys, alice_fading=True)
    assert (done.folder / message["file"]).read_bytes() == Path("letter.bin").read_bytes()
    assert (message["measured_against"] is None) == ("law" not in keys)
    assert message["window"] > covertlab.design(**FILES, **keys).window


def test_bob_allows_for_a_fade_that_she_shares_with_the_cover():
    keys = {"alice_fading": True, "users": 8, "cooperators": 8}
    keys |= {"noise_bob": 1e-6, "alice_power": 0.5, "seed": 1}
    scenario = load_scenario(None, keys | {"law": f"{__name__}:shadowed_together"})
    hearing = long_code.Hearing.measured(by_theory(scenario))
    # The shadow cancels, and leaves an exponential over a Gamma(8). Apart, it would be doubled.
    assert hearing.true_sinrs.mean() == pytest.approx(0.5 / 7, rel=4 * 1.2 / np.sqrt(4096))
