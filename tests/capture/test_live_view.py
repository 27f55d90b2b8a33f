"""What a pipe and --pace show, and when."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

from captures import noise, stored, write
from covertlab.capture.results.findings import Findings
from covertlab.telemetry.publisher import WillieTelemetry

WINDOW = 256
FLAGS = ("--window", WINDOW, "--rate", 5e4)


def capture(powers):
    return noise(powers.size * WINDOW, 1e-3) * np.sqrt(powers).repeat(WINDOW)


@pytest.fixture
def shown(monkeypatch):
    """The decisions that the monitor has been sent."""
    decisions = []
    monkeypatch.setattr(WillieTelemetry, "add", lambda *given: decisions.extend(given[3]))
    return decisions


def through_a_pipe(detect, samples, before_closing=lambda: None):
    os.mkfifo("pipe.cf32")

    def send():
        with Path("pipe.cf32").open("wb") as pipe:
            pipe.write(stored(samples, "cf32_le"))
            pipe.flush()
            before_closing()

    sender = threading.Thread(target=send)
    sender.start()
    summary = detect("pipe.cf32", *FLAGS)
    sender.join()
    return summary


def test_a_pipe_shows_a_burst_while_it_lasts(detect, shown):
    on, while_open = np.arange(1536) >= 1000, []

    def wait():
        for _ in range(500):
            if len(shown) < on.size:
                threading.Event().wait(0.02)
        while_open.extend(shown)

    through_a_pipe(detect, capture(np.where(on, 9.0, 1)), wait)
    assert len(while_open) == len(shown) == on.size
    assert np.array(while_open)[on].all()


def test_a_long_pipe_has_no_doubt_about_ordinary_bursts(detect, shown):
    on = np.arange(9000) % 3000 > 2700
    on[:3000] = on[-1000:] = False
    summary = through_a_pipe(detect, capture(np.where(on, 9.0, 1)))
    assert summary["warnings"] == []
    assert np.array(shown)[on].all()
    assert sum(shown) == summary["detections"]


def test_pace_holds_nothing_back_and_changes_no_result(detect, shown, monkeypatch):
    at = np.arange(1200)
    name = write("a.cf32", capture(np.where(at > 800, 3.0, 1) + 20 * (abs(at - 300) < 150)))
    unpaced = detect(name, *FLAGS)
    shown.clear()
    lags, hear = [], Findings.hear

    def heard(findings, chunk):
        lags.append(chunk.start // WINDOW - len(shown))
        hear(findings, chunk)

    monkeypatch.setattr(Findings, "hear", heard)
    monkeypatch.setattr("covertlab.capture.listening.chunk_reader.time.sleep", lambda seconds: None)
    paced = detect(name, *FLAGS, "--pace")
    assert len(lags) > 50
    assert set(lags) == {0}
    assert paced.pop("bursts") == [pytest.approx(burst) for burst in unpaced.pop("bursts")]
    for key in ("detections", "windows", "threshold", "moving_floor", "warnings"):
        assert paced[key] == unpaced[key]


def test_a_list_with_no_bursts_has_its_heading(detect):
    name = write("a.cf32", noise(9000))
    assert detect.output(name, "--threshold", 1, "--csv").out.startswith("start,samples")


def test_a_small_step_just_before_a_pipes_chunk_ends_is_told_once(detect):
    summary = through_a_pipe(detect, capture(np.where(np.arange(1500) > 1000, 1.26, 1)))
    assert ["step up" in line for line in summary["warnings"]] == [True]
