"""An impaired radio gives the simulation's result, or the run stops and names the impairment."""

import pytest

from covertlab.errors import CovertlabError
from covertlab.radio_lab.impairments import IMPAIRMENTS, MILD, ImpairedRun, table_row
from helpers import ROOT, cli, measured
from radios import VIRTUAL, assert_unbiased, run


@pytest.mark.parametrize(
    "options",
    [
        f"{MILD},ppm=5,clocks=2",
        # Drift also changes the share of the radio's own noise, by more on a slower machine.
        "p1db=-3,settling=1,drift=0.05,noise=-62",
        "phase_noise=2.5,image=-31,lo_leak=-30,ppm=-20,clocks=2",
        "spur=-62,spur_hz=1.2e6,offset=0",  # In step with the symbols, beside a tone.
        "echo=-32,echo_samples=32",  # It hardly spills, but its ripple is alike at all the tones.
    ],
)
def test_what_can_be_undone_leaves_no_bias(options):
    summary, rows = run(options, slots=1500)
    assert (summary["status"], summary["invalid_slots"]) == ("complete", 0)
    assert_unbiased(rows)


def test_the_same_holds_for_slots_that_share_their_symbols():
    keys = {"samples": 300, "noise_bob": 0.5, "noise_willie": 2}
    assert_unbiased(run(f"{MILD},settling=1", slots=2500, **keys)[1], **keys)


@pytest.mark.parametrize(
    ("options", "slots", "words"),
    [
        ("p1db=-10", 100, "compression is 0.6 dB.*lower radio.tx_gain"),
        ("p1db=-3", 10**6, "compression of 0.1. dB.*1,000,000 slots.*lower radio.tx_gain"),
        ("settling=3", 100, "still settling.*lower run.sample_rate"),
        ("drift=30", 100, r"drifts by \+30 dB a second.*warm up"),
        ("drift=-0.7", 10**4, "drift.*warm up"),
        ("phase_noise=4", 100, r"phase noise of 3.\d°.*cleaner 10 MHz"),
        ("phase_noise=3", 10**6, "phase noise.*would bias Bob's SINR"),
        ("image=-20", 100, "IQ image at -20 dB.*radio.lo_offset"),
        ("lo_leak=-15", 100, "LO leakage.*radio.lo_offset"),
        ("spur=-40,spur_hz=-2e6", 100, "spur of -40 dBFS at -2000.. kHz.*another radio.frequency"),
        ("spur=-60", 10**6, "spur of -60 dBFS.*1,000,000 slots"),
        ("echo=-15", 100, "echo spills -2[78] dB.*terminate"),
        ("echo=-38,echo_samples=19200", 3000, "echo spills -3[89] dB.*3,000 slots"),
        ("echo=0,echo_samples=5", 100, "echo or a filter makes the gain vary"),
        ("ppm=30,clocks=2", 100, "30 ppm apart.*one 10 MHz reference"),
    ],
)
def test_what_cant_be_undone_is_named_with_its_cure(options, slots, words):
    with pytest.raises(CovertlabError, match=words):
        measured(radio__args=f"{VIRTUAL},{options}", sample_rate=10e6, slots=slots)


def test_the_command_prints_a_row_of_the_table():
    done = cli("impairments", "--only", "image", "--slots", 300, "--sample-rate", 10e6)
    assert done.stdout.splitlines()[2].startswith("| IQ image | `image` | −26 dB | −20 dB | ")


def test_a_silent_bias_or_a_wrong_name_is_a_fault():
    trials = [
        ImpairedRun("", 0.4),
        ImpairedRun("", 2.5),
        ImpairedRun("", None, "too loud", named=False),
    ]
    assert [bool(trial.fault) for trial in trials] == [False, True, True]
    assert table_row(IMPAIRMENTS[1], trials + trials[2:] * 2)[2:] == ["0.2 dB", "3 dB", "2.5"]


def test_the_guide_has_a_row_for_each_impairment():
    guide = (ROOT / "docs" / "radios.md").read_text()
    assert [
        each for each in IMPAIRMENTS if f"| {each.label} | `{each.option}` |" not in guide
    ] == []
