"""Runs through gr-uhd and the virtual radio. Its elastic clock waits for a busy machine."""

import gc
import json
import math
import os
import random
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio import uhd

from covertlab.engines.runner import conduct
from covertlab.monitor.feed import LiveFeed
from covertlab.radio.error_budget import Levels
from covertlab.radio.transmitter import Transmitter
from helpers import ROOT, cli, wait_until
from live import new_session, reading_of, running, started, wait_for_state
from radios import VIRTUAL, gain_error, run, session_for


def assert_like_the_simulation(rows, radio):
    """Slot for slot, but for the share of the noise that is the radio's, which no seed repeats."""
    _, simulated = run(slots=rows.size)
    valid, on = rows["valid"] != 0, (rows["valid"] & rows["alice_on"]) != 0
    share, common_error = radio["own_noise"], gain_error(radio, radio["calibration"], rows.size)
    # The SINR's errors go by the power of Bob's interference and noise.
    for column, kept, power in (("energy", valid, simulated["energy"][valid]), ("sinr", on, 1.3)):
        errors = rows[column][kept] / simulated[column][kept] - 1
        spread = np.sqrt(2 * share / power / 1024) * 1.2
        assert abs(errors / spread).max() < 7
        # The calibration knows the radio's noise to 0.16%, from 393,216 samples.
        noise_error = 0.0016 * share / np.mean(power)
        slot_error = math.sqrt(np.mean(spread**2) / errors.size)
        assert abs(errors.mean()) < 4 * math.hypot(slot_error, noise_error, common_error)


def test_theory_holds_with_every_impairment_and_fault():
    faults = "overflow_every=1500000,underflow_every=97,late_every=89"
    summary, rows = run(f"noise=-40,offset=1500,{faults}", slots=10_000)
    radio = summary["extras"]["radio"]
    assert (summary["status"], summary["agrees"]) == ("complete", True)
    assert min(radio["faults"][kind] for kind in ("overflows", "underflows", "late_bursts")) >= 8
    assert radio["faults"]["dac_clips"] == radio["faults"]["adc_clips"] == 0
    assert 200 < summary["invalid_slots"] == np.count_nonzero(rows["valid"] == 0) < 400
    assert radio["own_noise"] > 0.15
    assert_like_the_simulation(rows, radio)


def test_willie_wins_without_cover_and_the_noise_adds_up_to_the_scenarios():
    summary, rows = run("noise=-37", cooperators=0, alice_power=1, noise_willie=0.3, slots=1500)
    assert summary["extras"]["radio"]["own_noise"] > 0.3 / 4
    assert summary["measured"]["dep"]["high"] < 0.15
    assert (summary["agrees"], summary["verdict"]) == (True, "violated")
    silent, active = rows["energy"][rows["alice_on"] == 0], rows["sinr"][rows["alice_on"] == 1]
    assert silent.mean() == pytest.approx(0.3, rel=5 / math.sqrt(1024 * silent.size))
    assert active.mean() == pytest.approx(1, rel=5 * math.sqrt(2 / 1024 / active.size))


def test_an_overflow_costs_only_the_slots_that_it_touches():
    summary, rows = run("overflow_every=170000", slots=1500)
    edges = np.flatnonzero(np.diff(rows["valid"] != 0, prepend=True, append=True))
    # The driver drops 3000 samples, and a slot is 3200 on air; a burst holds twelve.
    assert set(np.diff(edges)[::2]) <= {1, 2}
    assert 28 <= edges.size // 2 <= summary["extras"]["radio"]["faults"]["overflows"]
    assert_like_the_simulation(rows, summary["extras"]["radio"])


def test_a_late_burst_counts_once_however_many_packets_were_late():
    summary, rows = run("late_every=20", slots=1200)
    edges = np.flatnonzero(np.diff(rows["valid"] != 0, prepend=True, append=True))
    assert np.diff(edges)[::2].tolist() == [12] * 5
    # The transmitter is up to 100 bursts ahead when the run ends.
    assert 5 <= summary["extras"]["radio"]["faults"]["late_bursts"] <= 10


def test_a_users_own_cover_and_law_cross_the_radio():
    mine = ROOT / "tests" / "models" / "mine.py"
    keys = {"scheme": f"{mine}:graded", "law": f"{mine}:Drifting", "training_slots": 200}
    keys |= {"users": 60, "cooperators": 9, "alice_power": 0.7, "max_power": 3, "slots": 600}
    (summary, rows), (_, simulated) = run("", **keys), run(**keys)
    assert summary["extras"]["radio"]["faults"]["dac_clips"] == summary["invalid_slots"] == 0
    for column, kept in (("energy", slice(None)), ("sinr", rows["alice_on"] != 0)):
        errors = rows[column][kept] / simulated[column][kept] - 1
        assert abs(errors).max() < 0.03
        assert abs(errors.mean()) < 4 * math.hypot(errors.std() / math.sqrt(50), 1.3e-4)


def test_a_message_arrives_through_overflows():
    content = random.Random(1).randbytes(3000)
    Path("letter").write_bytes(content)
    summary = conduct(session_for("overflow_every=200000", Path("out"), message__file="letter"))
    assert summary["status"] == "complete"
    assert summary["invalid_slots"] > 0
    assert Path("out/received/letter").read_bytes() == content


def test_a_message_that_is_covert_as_a_whole_arrives_through_overflows():
    content = random.Random(1).randbytes(2000)
    Path("letter").write_bytes(content)
    keys = {"message__file": "letter", "message__covert": "whole", "engine": "equivalent"}
    summary = conduct(session_for("overflow_every=1000000", Path("out"), **keys))
    assert summary["invalid_slots"] > 0 and summary["extras"]["message"]["covert"]
    assert Path("out/received/letter").read_bytes() == content


def test_a_pause_loses_no_slot_and_a_louder_segment_counts_its_clips():
    session, ended = session_for("", slots=0, engine="equivalent"), []
    thread = threading.Thread(target=lambda: ended.append(conduct(session)))
    thread.start()
    try:
        wait_until(lambda: session.slots)
        session.pause(True)
        held = session.controller.change({"cooperators": 500}).first_slot
        wait_until(lambda: session.slots == held)
        assert session.manifest()["extras"]["radio"]["faults"]["dac_clips"] == 0
        session.pause(False)
        wait_until(lambda: session.slots > held + 100)
    finally:
        session.finish()
        thread.join()
    assert ended[0]["invalid_slots"] == 0
    assert ended[0]["extras"]["radio"]["faults"]["dac_clips"] > 1000


def test_a_pause_adds_no_stall_and_the_monitor_names_the_radio(monkeypatch):
    skips, skip = [], Transmitter._skip_if_late

    def skip_and_note(self, start):
        before = self.counts["stalls"]
        if late := skip(self, start):
            skips.append(self.counts["stalls"] - before)
        return late

    monkeypatch.setattr(Transmitter, "_skip_if_late", skip_and_note)
    session = new_session(engine="equivalent", sample_rate=10e6, **{"radio.args": VIRTUAL})
    with running(session), started(LiveFeed(session.broadcast.endpoint)) as feed:
        session.pause(True)
        held = session.controller.change({"epsilon": 0.05}).first_slot
        wait_until(lambda: session.slots == held)
        first = len(skips)
        wait_until(lambda: len(skips) >= first + 3)
        assert skips[first : first + 3] == [0, 0, 0]
        wait_for_state(feed, "paused")
        reading = reading_of(feed)
        device = session.manifest()["extras"]["radio"]["settings"]["device"]
        assert device and reading.subtitle.startswith(device)
        assert "tests the converters, and not covertness" in reading.verdict_text
        session.pause(False)
        wait_until(lambda: session.slots > held + 200)
        # Slots that are late for any other reason count again.
        with session.controller._planning:
            first = len(skips)
            wait_until(lambda: len(skips) > first)
        assert skips[first] == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [("unlock_after", "lost its lock.*10 MHz cable"), ("vanish_after", "stopped answering.*cable")],
)
def test_a_radio_that_fails_ends_the_run_with_its_transmitter_off(fault, words, monkeypatch):
    sinks, make = [], uhd.usrp_sink
    monkeypatch.setattr(uhd, "usrp_sink", lambda *args: sinks.append(make(*args)) or sinks[0])
    session = session_for(f"{fault}=12e6", slots=0, radio__clock_source="external")
    summary = conduct(session)
    assert summary["status"] == "failed"
    with pytest.raises(Exception, match=words):
        raise session.error
    assert (summary["extras"]["radio"]["settings"]["tx_gain"], sinks[0].get_gain()) == (56, 0)


def test_a_run_lets_go_of_its_device_without_the_garbage_collector():
    medium = f"test{os.getpid()}"
    gc.disable()
    try:
        session, held = session_for(f"medium={medium}", slots=100), []
        session.on_open.append(lambda: held.extend(Path("/dev/shm").glob(f"*-{medium}")))
        conduct(session)
        assert [path.exists() for path in held] == [False]
    finally:
        gc.enable()


def test_the_record_holds_what_the_device_took():
    settings = "--set radio.tx_gain=55.1 --set radio.rx_gain=30.4 --sample-rate 9.5e6"
    common = "--radio virtual,clock=elastic --slots 200 --publish none --out out"
    done = cli("run", *common.split(), *settings.split())
    taken = json.loads(Path("out/run.json").read_text())["extras"]["radio"]["settings"]
    assert (taken["sample_rate"], taken["tx_gain"], taken["rx_gain"]) == (10e6, 55, 30)
    assert taken["tx_frequency"] == taken["rx_frequency"] == 915e6
    assert json.loads(Path("out/calibration.json").read_text())["settings"] == taken
    assert "915 MHz, gain 55 dB" in done.stdout
    assert "Loop gain" in Path("out/report.html").read_text()


def test_a_warden_who_knows_the_covers_power_is_not_allowed_its_fading_as_a_margin():
    keys = {"knows": "cover_power", "noise_willie": 0.7, "cooperators": 6, "alice_power": 0.1}
    levels = Levels.of(session_for(**keys).controller)
    # The cover's power is Gamma(6), and an energy strays from its slot's power P by P/√N.
    assert levels.spread[1] == pytest.approx(((6.7**2 + 6) / 1024) ** 0.5, rel=0.04)
