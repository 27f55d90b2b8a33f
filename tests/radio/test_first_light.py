import itertools
import json
import os
import pty
import re
from pathlib import Path

import pytest
from gnuradio import uhd

from covertlab.cli.main import main
from covertlab.scenario.loading import load_scenario
from helpers import cli, cli_json
from radios import VIRTUAL

LIGHT = ["first-light", "--sample-rate", "10e6", "--seed", "1", "--out", "out"]


def gains_tried(lines):
    return [float(gain) for gain in re.findall(r"Transmit gain ([\d.]+) dB", "\n".join(lines))]


def test_it_ends_with_a_checked_run_and_a_scenario_to_reuse():
    radio = f"{VIRTUAL},model=n210,loss=45,p1db=0"
    note = 'a "quoted" \\ note, é'
    arguments = "--frequency", "868MHz", "--attenuator", "45dB", "--epsilon", 0.1, "--note", note
    found = cli_json(*LIGHT, "--radio", radio, *arguments)
    gains = gains_tried(found["log"])
    assert gains[0] == 0
    assert all(0 < after - before <= 5 for before, after in itertools.pairwise(gains))
    # So much gain compresses, which it measured and then mended.
    assert any("compression" in line and "trying a gain" in line for line in found["log"])
    assert -10 < found["calibration"]["loop_gain_db"] < 0
    assert (found["control"]["verdict"], found["covert"]["agrees"]) == ("violated", True)
    scenario = load_scenario(found["scenario"])
    assert (scenario.radio.frequency, scenario.link.epsilon) == (868e6, 0.1)
    assert (scenario.run.note, scenario.radio.calibration) == (note, None)
    assert scenario.radio.tx_gain == found["covert"]["radio"]["settings"]["tx_gain"] < gains[-1]
    cli("run", found["scenario"], "--slots", 100, "--publish", "none")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--attenuator 40", "give --frequency"),
        ("--frequency 915MHz", "confirm its size with --attenuator"),
        ("--frequency 915MHz --attenuator 10", "must be from 30 to 200 dB"),
        ("--frequency 915MHz --attenuator yes", "must be from 30 to 200 dB"),
        ("--frequency 915MHz --attenuator 40 --set tx_gain=95", "0 to 89.75 dB"),
    ],
)
def test_nothing_is_sent_without_a_frequency_and_an_attenuator(
    arguments, words, monkeypatch, capfd
):
    monkeypatch.setattr(
        "covertlab.radio.transmitter.Transmitter.__init__", lambda *_, **__: pytest.fail("it sent")
    )
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main([*LIGHT, "--radio", VIRTUAL, *arguments.split()]) == 2
    assert words in capfd.readouterr().err
    assert not Path("out").exists()


def test_an_open_cable_leaves_one_file_and_the_gain_below_what_the_attenuator_allows(start):
    typist, terminal = pty.openpty()
    radio = f"{VIRTUAL},model=n210,loss=150"
    light = start(*LIGHT, "--radio", radio, "--frequency", "915MHz", stdin=terminal)
    os.write(typist, b"30\n")
    complaints = light.communicate()[1]
    for descriptor in (typist, terminal):
        os.close(descriptor)
    assert light.returncode == 1
    assert "Type its size in dB" in complaints
    assert "attach out/bug-report.json" in complaints
    (path,) = Path("out").iterdir()
    report = json.loads(path.read_text())
    assert (report["step"], report["versions"]["uhd"]) == ("gain", uhd.get_version_string())
    assert "heard nothing" in report["error"]
    assert gains_tried(report["log"]) == [0, 5, 10, 15, 20, 25, 26.5]


def test_a_missing_attenuator_is_found_at_the_least_gain():
    arguments = (
        "--radio",
        f"{VIRTUAL},model=n210,loss=0",
        "--frequency",
        "915MHz",
        "--attenuator",
        40,
    )
    done = cli(*LIGHT, *arguments, status=2)
    assert "check that the attenuator is in the cable" in done.stderr
    assert gains_tried([done.stderr]) == [0]
