"""Ctrl-C and SIGTERM while a user's code never returns."""

import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest

import covertlab
from helpers import COVERTLAB, wait_until

MODEL = """
import hashlib, os, pathlib, time
def f(gains, k, rng):
    record = pathlib.Path("out/slots.npy")
    if %r or (record.exists() and record.stat().st_size > 3000):
        pathlib.Path("stuck").touch()
        %s
    return abs(gains) < 0.5
"""
SLEEP, SPIN = "time.sleep(1e6)", "while True: pass"
IN_C, WITH_THE_LOCK = "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)", "sum(range(10**15))"
RUN = "run --out out --slots 0 --publish none --engine"


@pytest.mark.parametrize(
    ("command", "at_once", "stall", "number"),
    [
        (f"{RUN} waveform", False, SPIN, signal.SIGTERM),
        (f"{RUN} statistic", False, WITH_THE_LOCK, signal.SIGINT),
        (f"{RUN} statistic --model measured", True, IN_C, signal.SIGTERM),
        ("sweep --out out --vary epsilon=0.1 --engine statistic", True, SLEEP, signal.SIGTERM),
    ],
)
def test_the_command_ends(command, at_once, stall, number):
    Path("mine.py").write_text(MODEL % (at_once, stall))
    flags = f"{command} --users 8 --samples 16 --set scheme=mine.py:f --set training_slots=400"
    process = subprocess.Popen([*COVERTLAB, *flags.split()], stderr=subprocess.PIPE, text=True)
    try:
        wait_until(Path("stuck").exists)
        process.send_signal(number)
        errors = process.communicate(timeout=90)[1]
    finally:
        process.kill()
    assert process.returncode == 130 and "Traceback" not in errors, errors
    if command.startswith("sweep"):
        assert "pending" in Path("out/table.csv").read_text()
        return
    summary = covertlab.open_run("out").summary
    assert summary["status"] == "interrupted" and (summary["slots"] == 0) == at_once


def test_a_fit_is_ended_and_the_folder_claims_nothing():
    ended = threading.Event()

    class Endless(covertlab.Warden):
        def fit(self, seen, alice_on):
            try:
                os.kill(os.getpid(), signal.SIGTERM)
                while True:
                    ended.wait(0.01)
            finally:
                ended.set()

    with pytest.raises(KeyboardInterrupt):
        covertlab.run(detector=Endless, out="out", users=8, training_slots=400, engine="statistic")
    run = covertlab.open_run("out")
    assert run.summary["status"] == "interrupted" and run.summary["design"]["covert"] is None
    assert run.summary["design"]["k_min"] is None and not run.summary["design"]["notes"]
    assert ended.wait(60) and run.slots.size == 0
