"""The words and numbers that a user reads."""

import pytest

from analysis.designs import DESIGN
from covertlab.analysis import wording
from covertlab.analysis.design import Design, design_rows, design_verdict, slot_words
from covertlab.analysis.segment_table import result_notes, result_rows

FIGURES = "dep", "false_alarm", "miss", "connection", "throughput"
SEGMENT = {"design": DESIGN, "epsilon": 0.07, "warden": "W", "paired": False, "training_spread": {}}
SEGMENT |= {"theory": dict.fromkeys(FIGURES, 0.123456) | {"decoding": None, "threshold": 13.25}}
SEGMENT["measured"] = {name: {"value": 0.5, "low": 0.4997, "high": 0.5006} for name in FIGURES}
MESSAGE = {"mode": "slot", "sample_rate": 2.5e6, "bytes": 1200, "slots": 3400, "seconds": 1.5}
MESSAGE |= {"window": 3400, "covert": False, "dep": 0.25}


def test_numbers_keep_their_digits():
    values = 0, 0.01, 0.00999, -0.5, 999_999, 1e6, None
    wanted = ["0.0000", "0.0100", "0.00999", "-0.5000", "999999.0000", "1e+06", "no theory"]
    assert [wording.number(value) for value in values] == wanted


def test_a_claim_names_its_slots():
    found = [wording.on_slots("W", *each) for each in ([0], [3], [3, 2])]
    assert found == ["W, on one slot", "W, on successive slots", "W, on windows of 2 slots"]
    found = [slot_words(Design.of(DESIGN | {"samples": n})) for n in (None, 2048)]
    assert found == ["an endless slot", "a slot of 2,048 samples"]


def test_a_designs_rows():
    rows = dict(design_rows(Design.of(DESIGN)))
    assert " ".join(rows.values()) == (
        "40 0.07 1 0.5 9 9 0.31 12.5 0.42 0.931235 0.8765 0.812 0.3681 0.002012"
    )
    assert "DEP, exact" in rows
    assert "DEP, measured" in dict(design_rows(Design.of(DESIGN | {"confirmed": {}})))
    for mode, about in (("slot", "about "), ("whole", "")):
        rows = dict(design_rows(Design.of(DESIGN | {"message": MESSAGE | {"mode": mode}})))
        assert rows["The message"] == f"1,200 bytes in {about}3,400 slots"
        assert rows["Air time"] == f"{about}1.5 s at 2.5 MS/s"


LEAKS, FRESH = {"covert": False, "dep": 0.92}, {"confirmed": {"low": 0.931, "high": 0.934}}


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({}, "Covert: Willie's least DEP is 0.931235, at or above 0.93, against W."),
        ({"covert": None}, "No guarantee"),
        ({"dep": None}, "No guarantee"),
        (FRESH, "Covert: on fresh slots Willie's DEP is 0.93100 to 0.93400"),
        (FRESH | LEAKS, "NOT covert: on fresh slots"),
        (LEAKS, "NOT covert: Willie's true least DEP is 0.920000, below 0.93,"),
        (LEAKS | {"dep": 1 - 0.07}, "NOT covert: Willie's true least DEP is 0.930000 ± 0.002, not"),
    ],
)
def test_a_designs_verdict(changes, start):
    verdict, note = design_verdict(Design.of(DESIGN | changes))
    assert verdict.startswith(start) and "paper" not in verdict and note == "A note."


@pytest.mark.parametrize(("k", "k_min", "blamed"), [(9, 9, True), (8, 9, False), (0, None, True)])
def test_the_paper_is_blamed_only_for_its_own_design(k, k_min, blamed):
    design = DESIGN | LEAKS | {"model": "paper", "cooperators": k, "k_min": k_min}
    assert ("falls short" in design_verdict(Design.of(design))[0]) == blamed


@pytest.mark.parametrize(
    ("covert", "words"), [(None, "NOT shown"), (True, "at or above 0.93"), (False, "below 0.93")]
)
def test_the_verdict_on_a_whole_message(covert, words):
    assert words in design_verdict(Design.of(DESIGN | {"message": MESSAGE | {"covert": covert}}))[2]


def test_the_table_of_results():
    heading, *rows = result_rows(SEGMENT, 64)
    assert heading[3:] == ("Theory, N = 64", "Endless slot") and len(rows) == 5
    assert rows[0][1:] == ("0.50000", "0.49970 to 0.50060", "0.12346", "0.93123")
    assert rows[1] == ("False alarm", "0.5000", "0.4997 to 0.5006", "0.1235", "")
    wide = SEGMENT["measured"] | {"dep": {"value": 0.5, "low": 0.4995, "high": 0.5006}}
    theory = SEGMENT["theory"] | {"decoding": 0.81234}
    rows = result_rows(SEGMENT | {"measured": wide, "theory": theory}, 64)
    assert (rows[1][1], rows[5][1:], len(rows)) == ("0.5000", ("not measured", "", "0.812", ""), 7)
    nothing = {name: dict.fromkeys(("value", "low", "high")) for name in FIGURES}
    for window, unit in ((1, "no slots"), (2, "no windows")):
        segment = SEGMENT | {"measured": nothing, "design": DESIGN | {"window": window}}
        found = [row[1:3] for row in result_rows(segment, 64)[1:]]
        assert found == [(unit, "")] * 3 + [("no slots", "")] * 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"theory": {"decoding": 0.5}}, "Connected means"),
        ({"paired": True}, "from the pairs"),
        ({"training_spread": {"dep": 0.1}}, "his training"),
        ({"design": DESIGN | {"window": 2}}, "7 with Alice silent and 8 with her active"),
    ],
)
def test_a_note_comes_only_with_its_cause(changes, words):
    segment = SEGMENT | {"counts": {"silent_windows": 7, "active_windows": 8}}
    (note,) = result_notes(segment | changes)
    assert words in note and result_notes(segment) == []


def test_a_trained_threshold_is_called_so():
    for source, end in (("training", "13.25 (trained)"), ("theory", "13.25")):
        assert wording.design_line(SEGMENT | {"threshold_from": source}).endswith(end)


def test_the_status_line():
    summary = {"status": "complete", "paired": False, "slots": 3000, "engine": "statistic"}
    summary |= {"seed": 4, "samples_per_second": 6.4e6, "samples": 64, "extras": {}}
    line = "Complete: 3,000 slots on the statistic engine, seed 4, 100,000 slots/s."
    assert wording.status_line(summary) == line
    summary |= {"status": "failed", "paired": True, "engine": "waveform"}
    assert wording.status_line(summary) == (
        "INCOMPLETE (failed): 3,000 paired slots on the waveform engine, seed 4, 6.4 MS/s."
    )
    heading = wording.heading_of({"index": 2, "first_slot": 1500, "changes": {"a": None, "b": 0.5}})
    assert heading == "Segment 2, from slot 1,500: a = auto, b = 0.5"


def test_only_the_first_row_of_a_headed_table_is_a_heading():
    rows = [("a<",), ("b",)]
    page = wording.as_html(rows, ["under"], ["over"], headed=True)
    assert page.startswith("<p>over</p><table>") and "a&lt;</th>" in page and "b</td>" in page
    assert "<th" not in wording.as_html(rows, [])
