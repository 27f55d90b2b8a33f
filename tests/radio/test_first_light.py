import itertools
import json
import os
import pty
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import uhd

import covertlab
from covertlab.cli.main import main
from covertlab.errors import CovertlabError, InputError
from covertlab.radio_lab.first_light import FirstLight
from covertlab.radio_lab.gain_ramp import Wiring, _climb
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
        ("--frequency 915MHz --attenuator 40 --set paired=true", "can't go with a radio"),
        (
            "--frequency 915MHz --attenuator 40 --set message.file=lost --set message.covert=whole",
            "lost",
        ),
        ("--frequency 915MHz --attenuator 40 --sample-rate 1e5", "raise run.sample_rate"),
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
    assert gains_tried(report["log"]) == [0]  # Through 30 dB, that would have been loud.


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


@pytest.mark.parametrize(
    ("options", "declared", "status", "words", "most"),
    [
        ("loss=300,leak=-70", 40, 1, "no cable from TX/RX to RX2", 57),
        ("loss=65", 40, 1, "more attenuation", 57),
        ("model=n210,loss=65", 45, 1, "more attenuation than the 45 dB", 12),
        # The virtual radio's own gain is within 2 dB of its kind's.
        ("model=n210,loss=55", 35, 1, "loses about 5[3-7] dB, and 35 dB was declared", 0),
        ("model=n210,loss=35", 60, 2, "loses about 3[3-7] dB, and 60 dB was declared", 0),
        ("model=n210,loss=150", 150, 2, "nothing was sent", -1),
    ],
)
def test_a_loss_that_was_not_declared_stops_it(
    options, declared, status, words, most, monkeypatch, capfd
):
    """`most` is the gain at which the declared attenuator would give a loop gain of −5 dB."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    radio = f"--radio {VIRTUAL},{options} --frequency 915MHz --attenuator {declared}"
    assert main([*LIGHT, *radio.split(), "--sample-rate", "2e6"]) == status
    printed = capfd.readouterr()
    assert re.search(words, printed.err) and not printed.out
    assert max(gains_tried([printed.err]), default=-1) <= most


def bench(device, most, frequency=1e9):
    settings = {"device": device, "tx_frequency": frequency, "tx_gain": 0.0, "rx_gain": 30.0}
    return SimpleNamespace(
        channels=2,
        settings=settings | {"tx_antenna": "TX/RX", "rx_antenna": "RX2"},
        gain_range=lambda side: (0.0, most),
    )


@pytest.mark.parametrize(
    ("losses", "faintest", "words"),
    [
        ((40, 54), -40, "Willie's cable .* loses about 54 dB"),
        ((54, 40), -40, "Bob's cable .* loses about 54 dB"),
        ((40, 20), -40, "Willie's cable .* loses about 20 dB"),
        ((40, 65), -40, "heard nothing through Willie's"),
        ((300, 300), -8, "heard nothing through Bob's .* gain of 65 dB"),
    ],
)
def test_each_of_two_cables_is_judged(losses, faintest, words):
    radio = bench("virtual radio", 89.75)
    radio.set_gain = lambda side, gain: radio.settings.update({f"{side}_gain": gain})

    def loop_gains():
        levels = [radio.settings["tx_gain"] - 30 - loss for loss in losses]
        return [level if level > faintest else float("-inf") for level in levels]

    with pytest.raises(CovertlabError, match=words):
        _climb(Wiring.of(radio, "virtual", 40), 89.75, loop_gains, [faintest] * 2, print)
    assert radio.settings["tx_gain"] <= 65


@pytest.mark.parametrize(
    ("device", "most", "frequency", "gain"),
    [("B210", 89.75, 1e9, 87.75), ("B200mini", 89.75, 4e8, 84.75), ("N210r4", 31.5, 2e9, 14.5)],
)
def test_a_usrp_is_held_to_the_manuals_levels(device, most, frequency, gain):
    assert Wiring.of(bench(device, most, frequency), "serial=1", 40).gain_for(-5) == gain


def test_a_radio_of_unknown_levels_needs_a_limit(monkeypatch):
    monkeypatch.setattr("covertlab.radio_lab.gain_ramp._VIRTUAL", ())
    scenario = load_scenario(None, {"radio.args": VIRTUAL})
    with pytest.raises(InputError, match=r"set radio\.tx_gain .* nothing was sent"):
        FirstLight(scenario, Path("out"), lambda: 40, print).run()


@pytest.mark.parametrize(
    "keys",
    [{"window": 5000}, {"activity": 1e-3}, {"activity": 1}, {"message.file": "note"}],
)
def test_what_a_short_run_can_not_measure_is_called_untested(keys):
    Path("note").write_text("hello")
    scenario = load_scenario(None, {"radio.args": VIRTUAL, **keys})
    light = FirstLight(scenario, None, lambda: 40, print)
    assert light.conclusion is None
    assert "did not test this scenario's covertness" in light.found["untested"][0]


def test_a_whole_message_has_its_powers_checked_on_single_slots():
    Path("note").write_text("hi")
    keys = "--set message.file=note --set message.covert=whole --samples 256 --epsilon 0.2"
    radio = f"--radio {VIRTUAL},model=n210,loss=45 --frequency 915MHz --attenuator 45"
    done = cli(*LIGHT, *keys.split(), *radio.split())
    assert done.stdout.startswith("First light did not test this scenario's covertness")
    whole, tried = covertlab.design("out/scenario.toml"), covertlab.open_run("out/covert").summary
    assert whole.window > 1 == tried["design"]["window"]
    assert tried["design"]["alice_power"] == whole.alice_power
    assert tried["design"]["cooperators"] == whole.cooperators
    assert tried["agrees"]
