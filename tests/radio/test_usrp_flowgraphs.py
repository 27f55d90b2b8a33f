"""The flowgraphs with UHD blocks, compiled by grcc and run on the virtual radio."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zmq

from covertlab.blocks import descriptions
from helpers import ROOT, wait_until

RADIO = ["--device", f"virtual,clock=elastic,medium=test{os.getpid()}"]


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usrp")
    paths = sorted(ROOT.glob("flowgraphs/usrp_*.grc"))
    descriptions.install(folder / "blocks")
    # On the system's Python, as Companion is, an Import block can't find covertlab.
    command = [shutil.which("grcc"), "-o", folder, *paths]
    blocks = {"GRC_BLOCKS_PATH": str(folder / "blocks")}
    subprocess.run(command, env=os.environ | blocks, check=True, capture_output=True)
    return {path.stem: [folder / f"{path.stem}.py", *RADIO] for path in paths}


def test_nothing_is_sent_without_a_frequency_and_a_gain(scripts):
    done = subprocess.run(
        [*scripts["usrp_transmit"], "--gain", "56"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "give --frequency and --gain" in done.stderr


@pytest.mark.parametrize(("script", "most"), [("usrp_transmit", "89.75"), ("usrp_willie", "76")])
def test_a_gain_out_of_range_is_refused(scripts, script, most):
    arguments = [*scripts[script], "--frequency", "915M", "--gain", "90"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert done.returncode == 2
    assert f"range, 0 to {most} dB" in done.stderr


def test_both_willies_hear_the_transmitter(scripts, start):
    arguments = "--sample-rate 1e6 --noise-seconds 0.2 --publish 127.0.0.1:* --json"
    alone = start("node", "willie", "--radio", RADIO[1], *arguments.split())
    lines = iter(alone.stderr.readline, "")
    endpoint = next(line for line in lines if "Publishing" in line).split()[-1]
    next(line for line in lines if "Watching" in line)
    arguments = "--frequency 915M --gain 56 --publish none --out sent --settings slots=0"
    sender = subprocess.Popen([*scripts["usrp_transmit"], *arguments.split()])
    try:
        with zmq.Context() as context, context.socket(zmq.SUB) as monitor:
            monitor.subscribe("slots")
            monitor.connect(endpoint)
            wait_until(lambda: np.mean(json.loads(monitor.recv_multipart()[1])["decision"]) == 1)
        arguments = "--frequency 915M --gain 30 --slots 500"
        subprocess.run([*scripts["usrp_willie"], *arguments.split()], check=True)
        dongle = "--device", f"{RADIO[1]},model=hackrf", "--out", "dongle"
        subprocess.run([*scripts["usrp_willie"], *arguments.split(), *dongle], check=True)
    finally:
        sender.terminate()
        sender.wait()
    alone.send_signal(signal.SIGINT)
    assert json.loads(alone.communicate()[0])["detections"] > 500
    assert alone.returncode == 130
    # The default design's 17.2 units, backed off by 0.03 and through a loop of about -3 dB.
    energy, expected = np.fromfile("willie-energy.f32", "f4"), 17.2 * 0.03**2 / 2
    assert energy.size == 500
    assert 0.7 < np.median(energy) / expected < 1.3
    assert 0.7 < np.median(np.fromfile("dongle-energy.f32", "f4")) / expected < 1.3
    assert np.array_equal(np.fromfile("willie-decision.u8", "u1"), energy > 1e-3)
    assert Path("sent/run.json").exists()
