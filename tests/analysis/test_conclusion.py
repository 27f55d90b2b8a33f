"""The conclusion of a run: what leads, what it covers, and whether its advice works."""

import re
import shutil

import pytest

import covertlab
from covertlab.analysis import findings, wording
from covertlab.analysis.conclusion import conclusion_of
from covertlab.analysis.segment_table import segment_lines
from helpers import ROOT, measured

FAST = {"engine": "statistic", "users": 60, "epsilon": 0.1}
QUIET = {"alice_power": 0.2, "cooperators": 16}
LOUD = {"alice_power": 1, "cooperators": 2}
SENT = {"outcome": "delivered", "delivered": True, "file": "received/f", "mode": "slot"}
SENT |= {"bytes": 90, "bytes_arrived": 90, "frames_arrived": 3, "patience": 30}
SENT |= {"window": 8, "covert": True, "dep": 0.97, "epsilon": 0.05, "length_granted": True}
LOST = SENT | {"delivered": False, "outcome": "gave_up", "bytes_arrived": 0, "frames_arrived": 0}
LEAKED = {"covert": False, "dep": 0.0099}
RADIO = {"settings": {"device": "B210"}, "faults": {}}
CABLE = {"leak_to_spectrum": 0.02, "independent_samples": 922, "slot_samples": 2048}
WRONG_RATE = {"user_slots": 5000, "value": 1, "low": 0.99, "high": 1.01, "theory": 2}


@pytest.fixture(scope="module")
def good():
    return measured(**FAST, **QUIET, slots=6000)


@pytest.fixture(scope="module")
def violated():
    return measured(**FAST, **LOUD, slots=3000)


@pytest.fixture(scope="module")
def short():
    return measured(**FAST, slots=40)


def with_extras(summary, **extras):
    return conclusion_of(summary | {"extras": extras})


def with_segment(summary, **changes):
    return conclusion_of(summary | {"segments": [summary["segments"][0] | changes]})


def text_of(conclusion):
    return "\n".join(wording.conclusion_lines(conclusion))


def test_a_good_run_names_its_warden_and_its_slots(good):
    conclusion = good["conclusion"]
    assert (conclusion["tone"], conclusion["next_step"]) == ("good", "")
    assert conclusion["claim"] == "The measured DEP is consistent with covert."
    evidence, agreement = conclusion["findings"]
    assert f"{good['measured']['dep']['value']:.4f}" in evidence and "is DEP ≥ 0.9." in evidence
    assert agreement == "The measurement agrees with theory."
    assert "energy detector, on one slot (measured in simulation, and by" in conclusion["covers"]
    assert "not cover a whole transmission" in conclusion["covers"]


def test_a_violated_constraint_is_not_written_as_if_it_were_met(violated):
    conclusion = violated["conclusion"]
    assert (conclusion["tone"], conclusion["claim"]) == ("bad", "Covertness is VIOLATED.")
    assert "below the required 0.9." in conclusion["findings"][0]
    assert "≥" not in text_of(conclusion) and "consistent" not in text_of(conclusion)


def test_a_dep_just_below_its_floor_is_not_rounded_up_to_it():
    assert [wording.beside(dep, 0.95) for dep in (0.949996, 0.95001, 2e-6)] == [
        *("0.949996", "0.9500", "2e-06")
    ]


def test_theory_leads_where_a_run_is_too_short_to_see_a_leak(short):
    conclusion = measured(**FAST, **LOUD, slots=40)["conclusion"]
    assert conclusion["claim"] == "The design is NOT covert (by theory)."
    assert conclusion["tone"] == "bad" and "least DEP is 0.729329" in conclusion["findings"][1]
    leaking = with_segment(short, theory=short["theory"] | {"dep": 0.8})
    assert leaking["tone"] == "bad" and "Theory gives 0.8000" in leaking["findings"][0]


def test_a_design_with_no_guarantee_is_never_good(good):
    design = good["design"] | {"covert": None, "notes": ["The gains persist."]}
    conclusion = with_segment(good, design=design, theory=good["theory"] | {"dep": None})
    assert conclusion["claim"].startswith("The design has no guarantee; ")
    assert (conclusion["tone"], conclusion["findings"][0]) == ("unsure", "The gains persist.")
    assert "theory" not in conclusion["covers"]


def test_a_design_that_delivers_nothing_says_so():
    conclusion = measured(**FAST, rate=9, slots=3000)["conclusion"]
    assert conclusion["claim"].startswith("The design delivers nothing; ")


@pytest.mark.parametrize(
    ("changes", "tone", "lead", "words"),
    [
        ({"status": "failed", "error": "no disk"}, "bad", "The run FAILED", "no disk"),
        ({"status": "interrupted"}, "unsure", "The run was INTERRUPTED", "INTERRUPTED"),
        ({"status": "running"}, "good", "So far the measured", "Willie's measured DEP"),
        ({"differences": ["D differs."]}, "unsure", "This repeat may differ", "D differs."),
        ({"invalid_slots": 60}, "good", "The measured", "60 of 6,000 slots"),
        ({"invalid_slots": 61}, "unsure", "Faults spoilt", "61 of 6,000 slots"),
        ({"extras": {"cautions": ["One.", "Two."]}}, "unsure", "A caution", "One.\n  - Two."),
        ({"extras": {"fdma": {"rates": {"idle": WRONG_RATE}}}}, "bad", "The users' rates", "FDMA"),
        ({"extras": {"radio": RADIO}}, "unsure", "This run on the B210 tests", "not covertness"),
    ],
)
def test_what_limits_a_run_leads_it_and_survives_a_worse_finding(
    good, violated, changes, tone, lead, words
):
    conclusion = conclusion_of(good | changes)
    assert conclusion["tone"] == tone and conclusion["claim"].startswith(lead)
    assert words in text_of(conclusion)
    worse = conclusion_of(violated | changes | {"slots": 6000})
    assert worse["claim"].startswith("Covertness is VIOLATED")
    assert words in text_of(worse)


def test_a_disagreement_or_a_doubt_leads(good):
    conclusion = with_segment(good, agrees=False, disagreements=["dep", "false_alarm"])
    assert conclusion["claim"].startswith("The measurement DISAGREES with theory; ")
    assert conclusion["tone"] == "bad" and "DEP, false alarm" in conclusion["findings"][0]
    doubted = with_segment(good, verdict="not enough data", doubt="he is blind")
    assert (doubted["tone"], doubted["claim"]) == ("unsure", "Covertness is NOT SHOWN.")
    assert "But he is blind." in doubted["findings"][0] and not doubted["next_step"]
    low = good["measured"] | {"dep": {"value": 0.88, "low": 0.87, "high": 0.89}}
    by_chance = with_segment(good, verdict="not enough data", doubt="it is low", measured=low)
    assert by_chance["next_step"].startswith("More slots")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"faults": {"adc_clips": 2, "dac_clips": 3}}, "5 samples were clipped"),
        ({"willie_cable": CABLE | {"leak_to_spectrum": 0.021}}, "Crosstalk"),
        ({"willie_cable": CABLE | {"independent_samples": 921}}, "fewer independent"),
    ],
)
def test_a_radio_with_a_cable_for_willie_is_good_unless_it_has_a_flaw(good, changes, words):
    radio = RADIO | {"willie_cable": CABLE}
    clean = with_extras(good, radio=radio)
    assert clean["tone"] == "good" and "through the B210" in clean["covers"]
    assert "virtual" not in text_of(clean)
    flawed = radio | changes
    nodes = {"roles": {"bob": flawed, "alice": RADIO}, "willie_cable": flawed["willie_cable"]}
    for conclusion in (with_extras(good, radio=flawed), with_extras(good, nodes=nodes)):
        assert conclusion["tone"] == "unsure" and words in conclusion["findings"][0]


def test_a_virtual_radio_is_called_a_simulation(good):
    extras = {"radio": RADIO | {"settings": {"device": "virtual N210"}}}
    assert "A virtual radio is a simulation." in with_extras(good, **extras)["covers"]
    assert "through the virtual N210" in wording.status_line(good | {"extras": extras})


@pytest.mark.parametrize(
    ("message", "tone", "claim"),
    [
        (SENT, "good", "The message was delivered; as a whole it is covert (by theory)."),
        (SENT | LEAKED, "bad", "The message as a whole is NOT covert (by theory); it was deliv"),
        (SENT | {"covert": None}, "unsure", "The message as a whole is NOT shown to be covert; "),
        (LOST, "bad", "The message was NOT delivered; as a whole it is covert"),
        (LOST | LEAKED, "bad", "The message was NOT delivered; as a whole it is NOT covert"),
        (LOST | {"outcome": "incomplete"}, "bad", "The message was NOT delivered; the part that"),
    ],
)
def test_a_message_leads_whatever_its_single_slots_say(good, short, message, tone, claim):
    for summary in (good, short):
        conclusion = with_extras(summary, message=message)
        assert conclusion["tone"] == tone and conclusion["claim"].startswith(claim)
        assert f"{message['bytes_arrived']} of 90 bytes arrived" in text_of(conclusion)
        assert ("by theory only" in conclusion["covers"]) == (message["covert"] is not None)


def test_a_message_that_release_0_2_called_covert_is_in_doubt(good):
    stored = {key: value for key, value in SENT.items() if key != "length_granted"}
    conclusion = with_extras(good, message=stored)
    assert conclusion["tone"] == "unsure" and "NOT shown to be covert" in conclusion["claim"]
    assert with_extras(good, message=stored | {"mode": "whole"})["tone"] == "good"


def test_a_measured_leak_is_not_hidden_by_a_messages_theory(violated):
    for message in (SENT, LOST):
        conclusion = with_extras(violated, message=message)
        assert "single slots covertness is VIOLATED" in conclusion["claim"]


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        *(("corrupt", "digest"), ("incomplete", "run ended")),
        *(("expired", "Alice stopped"), ("gave_up", "no frame in 30 slots")),
    ],
)
def test_a_lost_message_gives_its_cause(good, outcome, words):
    conclusion = with_extras(good, message=LOST | {"outcome": outcome})
    assert words in conclusion["findings"][0]
    assert ("Bob's key" in conclusion["next_step"]) == (outcome != "incomplete")


def test_a_message_under_way_is_not_lost(short):
    extras = {"message": LOST | {"outcome": "incomplete", "bytes_arrived": 7}}
    conclusion = conclusion_of(short | {"status": "running", "extras": extras})
    assert conclusion["tone"] == "unsure" and "not delivered yet" in conclusion["claim"]
    assert "7 of 90 bytes" in conclusion["findings"][0]


@pytest.mark.parametrize("place", range(3))
def test_the_worst_segment_leads_wherever_it_is(good, short, violated, place):
    runs = [good, short]
    runs.insert(place, violated)
    segments = [run["segments"][0] | {"index": index} for index, run in enumerate(runs)]
    summary = good | {"segments": segments}
    conclusion = summary["conclusion"] = conclusion_of(summary)
    assert conclusion["claim"] == "Covertness is VIOLATED in 1 of 3 segments."
    assert conclusion["findings"][0].startswith(f"Segment {place}: ")
    own = [segment_lines(segment, summary)[0] for segment in segments]
    assert own.pop(place) == "Covertness is VIOLATED."
    assert "consistent" in own[0] and "not enough data" in own[1]


@pytest.mark.parametrize("slots", [1, 700])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"window": 20},
        {"window": 5, "activity": 0.2},
        {"epsilon": 0.4},
        {"epsilon": 0.03, "activity": 0.1},
        {"epsilon": 0.01, "paired": True},
        {"slot_correlation": 0.9},
    ],
)
def test_the_advised_slots_give_a_verdict_and_are_not_far_too_many(keys, slots):
    keys = FAST | keys
    first = measured(**keys, slots=min(slots, 150) if keys["epsilon"] == 0.4 else slots)
    assert "not enough data" in first["conclusion"]["claim"]
    advised = int(re.search(r"--slots (\d+)$", first["conclusion"]["next_step"])[1])
    enough, fewer = (measured(**keys, slots=n, seed=2) for n in (advised, advised // 20))
    assert "not enough data" not in enough["conclusion"]["claim"]
    assert "not enough data" in fewer["conclusion"]["claim"]


def test_no_slots_are_advised_where_none_would_do():
    step = measured(**FAST, activity=1, slots=500)["conclusion"]["next_step"]
    assert "link.activity" in step and "--slots" not in step
    assert "more than a run can have" in findings.more_slots(2 * 10**12)


def test_the_folders_of_earlier_releases_get_a_conclusion():
    claims = {}
    for stored in (ROOT / "tests" / "released").glob("v*/*/slots.npy"):
        if (stored.parent / "run.json").exists():
            name = "-".join(stored.parts[-3:-1])
            run = covertlab.open_run(shutil.copytree(stored.parent, name))
            claims[name] = claim = run.summary["conclusion"]["claim"]
            assert run._repr_html_().startswith(f"<p>{claim[:12]}") and claim in repr(run)
    assert claims["v1-message"].startswith("The message as a whole is NOT shown to be covert")
    assert claims["v2-whole"].startswith("The message was delivered; as a whole it is covert")
    assert "segments" in claims["v1-changed"]
