"""Debian's own SoapySDR modules, over the stand-ins in vendors/ for the libraries that use USB."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from covertlab.blocks import descriptions
from helpers import ROOT, cli, cli_json

MODULES = Path(sys.prefix, "soapy-modules")
ALONE = "node", "willie", "--publish", "none"
SHORT = "--noise-seconds", 0.1, "--slots", 200


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    modules = sorted(MODULES.glob("*.so"))
    assert len(modules) == 2, f"tools/check unpacks the two drivers into {MODULES}"
    folder, linked = tmp_path_factory.mktemp("vendors"), b"".join(map(Path.read_bytes, modules))
    for vendor in ("rtlsdr", "hackrf"):
        name = re.search(rf"lib{vendor}\.so\.\d+".encode(), linked)[0].decode()
        source = Path(__file__).with_name("vendors") / f"{vendor}.cpp"
        command = "g++", "-std=c++17", "-O1", "-shared", "-fPIC", source, "-o", folder / name
        subprocess.run(command, check=True)
    return folder


@pytest.fixture(autouse=True)
def _drivers(libraries, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(MODULES))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(libraries), os.pathsep)


def hardware():
    """The last value of each setting that reached the vendor's library."""
    lines = map(str.split, Path("hardware.txt").read_text().splitlines())
    return {setting: float(value) for setting, value in lines}


def assert_hears_the_tone(full_scale):
    watch = json.loads(Path("watch/watch.json").read_text())
    assert 433.92e6 + (np.argmax(watch["spectrum_db"]) - 64) * 2e6 / 128 == 434.17e6
    # Noise, rounding and the tone, in squared steps. A sample's power spreads as its mean does.
    noise, power = watch["noise"], (2 * 8**2 + 1 / 6 + 4**2) / full_scale**2
    error = (noise["windows"] * watch["samples"]) ** -0.5
    assert noise["noise_power"] == pytest.approx(power, rel=4 * error)


def test_the_manuals_command_for_an_rtl_sdr():
    manual = (ROOT / "docs/nodes.md").read_text()
    command = re.search(r"^covertlab (.*driver=rtlsdr.*)$", manual, re.MULTILINE)[1]
    printed = cli(*command.split(), "--publish", "none", *SHORT).stdout
    assert "rtlsdr, serial unknown" in printed
    tuned = {"frequency": 433.92e6, "rate": 2e6, "bandwidth": 2e6, "manual": 1, "gain": 30}
    assert hardware() == tuned
    assert_hears_the_tone(128)


def test_a_rate_that_an_rtl_sdr_lacks_is_refused():
    tuned = "--radio driver=rtlsdr --set frequency=433.92MHz --set rx_gain=30 --sample-rate 5e5"
    assert "does not support this sample rate" in cli(*ALONE, *tuned.split(), status=1).stderr


def test_willie_on_a_hackrf_has_the_gain_that_he_reports():
    tuned = "--radio driver=hackrf --set frequency=433.92MHz --set rx_gain=30 --out watch"
    assert cli_json(*ALONE, *tuned.split(), *SHORT)["radio"]["settings"]["rx_gain"] == 30
    stages = {"lna": 16, "vga": 14, "amp": 0}
    assert hardware() == {"frequency": 433.92e6, "rate": 2e6, "bandwidth": 1.75e6, **stages}
    assert_hears_the_tone(127)


@pytest.mark.parametrize(
    ("driver", "gains"), [("rtlsdr", {"gain": 44}), ("hackrf", {"lna": 24, "vga": 20, "amp": 0})]
)
def test_willies_flowgraph_sets_the_frequency_and_the_gain(driver, gains):
    descriptions.install(Path("blocks"))
    compiling = ["grcc", "-o", ".", ROOT / "flowgraphs/usrp_willie.grc"]
    subprocess.run(compiling, env=os.environ | {"GRC_BLOCKS_PATH": "blocks"}, check=True)
    arguments = f"--device driver={driver} --frequency 433.92M --gain 44 --rate 2M --slots 50"
    subprocess.run(["./usrp_willie.py", *arguments.split()], check=True, timeout=240)
    assert hardware().items() >= {"frequency": 433.92e6, **gains}.items()
    assert np.fromfile("willie-energy.f32", "f4").size == 50


EVERY_GAIN = """
import json, sys
from covertlab.radio.device import Radio
from covertlab.scenario.tables import RadioTable

side = sys.argv[1]
table = RadioTable(args="driver=hackrf", frequency=1e9, tx_gain=0, rx_gain=0)
radio = Radio(table, None, transmit=side == "tx", receive=side == "rx")
for gain in range(int(radio.gain_range(side)[1]) + 1):
    radio.set_gain(side, gain)
    stages = dict(map(str.split, open("hardware.txt")))
    real = sum(int(stages.get(name, 0)) for name in ("lna", "vga", "txvga", "amp"))
    print(json.dumps([gain, radio.settings[f"{side}_gain"], real]))
radio.close()
"""


@pytest.mark.parametrize(("side", "most", "step"), [("rx", 102, 2), ("tx", 47, 1)])
def test_every_gain_of_a_hackrf_is_the_step_at_or_below_the_one_asked_for(side, most, step):
    printed = subprocess.check_output([sys.executable, "-c", EVERY_GAIN, side], timeout=240)
    expected = [[gain, *[gain - gain % step] * 2] for gain in range(most + 1)]
    assert list(map(json.loads, printed.splitlines())) == expected
