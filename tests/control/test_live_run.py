"""The controller, the session and the commands, driven by hand with no engine."""

import json
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from pytest import approx

from covertlab import CovertlabError, InputError
from covertlab.control import broadcast, controller, session
from covertlab.control.broadcast import obey
from covertlab.control.controller import Controller, prepared
from covertlab.control.session import Session
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.model import resolved
from covertlab.simulating.planner import StageDemands
from helpers import LEVELS

KEYS = LEVELS | {"users": 9, "cooperators": 3, "alice_power": 0.4, "samples": 16}
KEYS |= {"engine": "statistic", "seed": 1, "slots": 0}


def scenario(**keys):
    return load_scenario(None, KEYS | keys)


def feed(run, count):
    first = slot = run.slots
    while slot < first + count:
        slot = run.controller.plan(slot, count).stop
    ones = np.ones(count)
    run.add(first, {"energy": np.arange(first, first + count), "decision": ones, "sinr": ones})


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only when somebody sleeps."""
    fake = SimpleNamespace(now=50.0)
    fake.monotonic = fake.perf_counter = lambda: fake.now
    fake.sleep = lambda seconds: setattr(fake, "now", fake.now + seconds)
    monkeypatch.setattr(controller, "time", fake)
    monkeypatch.setattr(session, "time", fake)
    monkeypatch.setattr("covertlab.control.stopwatch.time", fake)
    return fake


@pytest.mark.parametrize(
    ("keys", "slots"),
    [
        ({}, 300_000),
        ({"slots": 7}, 7),
        ({"precision": 0.01}, 0),
        ({"message.file": "m", "engine": "waveform"}, 0),
        ({"fdma.enabled": True, "users": 4, "engine": "waveform"}, 10_000),
        ({"window": 7}, 300_006),
        ({"window": 100}, 400_000),
        ({"window": 100, "engine": "waveform"}, 300_000),
        ({"window": 3000}, 4_002_000),
    ],
)
def test_the_slots_of_a_run_that_names_none(keys, slots):
    found = resolved(load_scenario(None, keys), "statistic").run
    assert (found.slots, found.engine) == (slots, keys.get("engine", "statistic"))
    assert 0 <= found.seed < 2**32


def test_plans_are_cut_from_batches_and_forgotten_once_scored():
    made = Controller(scenario())
    made.batch_slots = 10
    assert [(p.first, p.stop) for p in (made.plan(0, 99), made.plan(13, 4))] == [(0, 10), (13, 17)]
    assert [(plan.first, plan.stop) for plan in made.plans(7, 8)] == [(7, 10), (10, 15)]
    made.release(9)
    assert made.plan(0, 1).first == 0
    made.release(10)
    with pytest.raises(AssertionError, match="already scored"):
        made.plan(9, 1)
    made.paused = True
    assert made.plan(20, 1) is None and made.plan(19, 5).stop == 20
    made.paused = False
    made.finished.set()
    assert made.plan(20, 1) is None and not (made.uses_lanes or made._paced)


def test_planning_waits_while_too_much_is_unscored(monkeypatch):
    made = Controller(scenario())
    made.batch_slots = 10
    monkeypatch.setattr(controller, "_MAX_PLANNED_BYTES", 1)
    assert made.plan(29, 1) and made.plan(30, 1) is None
    monkeypatch.setattr(controller, "_MAX_PLANNED_BYTES", 4 * 640)
    assert made.plan(49, 1) and made.plan(50, 1) is None
    made.release(10)
    assert made.plan(50, 1)


def test_slots_past_the_end_wait_a_moment_for_the_run_to_finish():
    made = Controller(scenario(slots=10))
    made.batch_slots, made.finished = 10, mock.Mock(**{"is_set.return_value": False})
    assert made.plan(9, 1) and made.plan(10, 1) is None
    made.finished.wait.return_value = False
    assert made.plan(10, 1)


def test_every_stages_needs_are_met(clock):
    made = Controller(scenario(**{"run.sample_rate": 3200}))  # Batches of 10
    for needs in (
        StageDemands(batch_slots=2, sets_the_pace=True),
        StageDemands(batch_slots=3, lanes=8),
        StageDemands(),
    ):
        made.meet(needs)
    start = clock.now
    assert [made.plan(slot, 99).stop for slot in (0, 2)] == [2, 4]
    assert clock.now == start and made.uses_lanes and made.lanes == 8


def test_a_pace_is_kept_and_does_not_race_after_a_stall(clock):
    made = Controller(scenario(**{"run.sample_rate": 100}))  # A slot lasts 0.16 s.

    def seconds_until(slot):
        start = clock.now
        assert any(made.plan(slot, 1) for _ in range(40))
        return clock.now - start

    assert seconds_until(0) == 0 and made.plan(1, 1) is None and clock.now == approx(50.05)
    assert seconds_until(10) == approx(1.55)
    clock.sleep(0.16 + 0.2)
    assert (seconds_until(12), seconds_until(13)) == approx((0, 0.12))
    clock.sleep(0.16 + 0.3)
    assert seconds_until(15) == approx(0.16)


def test_a_change_starts_at_the_next_unplanned_slot():
    made = Controller(scenario())
    made.use_independent_samples(4.0)
    made.batch_slots = 10
    made.plan(0, 1)
    given = made.change({"threshold": "7.5"})
    assert (given.index, given.first_slot, given.changes) == (1, 10, {"willie.threshold": 7.5})
    short, _ = (prepared(s := scenario(samples=4), resolve(s)), made.plan(10, 1))
    assert made.thresholds(8, 4) == approx([short.threshold] * 2 + [7.5] * 2)
    assert made.change({"threshold": None}).threshold == approx(short.threshold)


@pytest.mark.parametrize(
    ("keys", "changes", "words"),
    [
        ({}, {}, "a live change takes"),
        ({}, {"users": 5, "epsilon": 0.1}, "a live change takes"),
        ({"fused": False, "scheme": "random"}, {"cooperators": 5}, "have 4 lanes"),
    ],
)
def test_changes_that_are_refused(keys, changes, words):
    made = Controller(scenario(**keys))
    with pytest.raises(InputError, match=words):
        made.change(changes)
    assert len(made.segments) == 1


def test_a_run_takes_two_hundred_segments():
    made = Controller(scenario(fused=False, scheme="random"))
    made.segments *= 199
    made.change({"cooperators": 2})
    with pytest.raises(InputError, match="at most 200"):
        made.change({"cooperators": 2})


@pytest.mark.parametrize(("detector", "steps"), [("energy", []), ("trained", [0, 1])])
def test_progress_is_shown_only_while_willie_trains(detector, steps):
    asked, seen = scenario(detector=detector, training_slots=200), []
    prepared(asked, resolve(asked), lambda done, _: seen.append(done))
    assert seen == steps


def test_a_session_keeps_its_record_and_its_clock(clock, tmp_path):
    run, events = Session(scenario(slots=25), out=tmp_path / "run"), []
    run.on_open.append(lambda: events.append(run.folder.exists()))
    run.on_rows.append(lambda rows: events.append(rows[["energy", "valid"]].tolist()))
    run.on_close.callback(events.append, "closed")
    run.contribute("mine", lambda: 7)
    run.controller.batch_slots = 3
    run.open()
    assert run.manifest()["samples_per_second"] is None
    run.mark_invalid(2, 2)
    run.mark_invalid(9, 1)

    def stored():
        return json.loads((tmp_path / "run/run.json").read_text())

    for seconds, count, kept in ((2, 5, 3), (0.9, 1, 3), (0.2, 3, 9)):
        clock.sleep(seconds)
        feed(run, count)
        assert stored()["slots"] == kept
    rows = [row for batch in events[1:] for row in batch]
    assert events[0] and rows == [(slot, slot not in (2, 3)) for slot in range(9)]
    run.controller.change({"epsilon": 0.2})
    assert len(run.assessed()) == len(stored()["segments"]) == 2
    for paused in (True, False):
        run.pause(paused)
        clock.sleep(0.9)
    feed(run, 30)
    clock.sleep(5)
    summary = run.close()
    assert (summary["status"], summary["slots"], summary["invalid_slots"]) == ("complete", 25, 3)
    assert (stored()["seconds"], stored()["samples_per_second"]) == approx((4, 25 * 16 / 4))
    assert (stored()["extras"], events[-1]) == ({"mine": 7}, "closed")


def test_a_session_ends_where_it_is_told_and_holds_where_it_is_told():
    run = Session(scenario(), store=False)
    run.use_independent_samples(4.0)
    run.open()
    assert run.assessed()[0]["theory"]["threshold"] == run.controller.segments[0].threshold
    sizes = []
    run.on_rows.append(lambda rows: (sizes.append(rows.size), run.hold_at(run.slots + 4)))
    run.hold_at(3)
    feed(run, 9)
    run.end_at(10)
    run.end_at(50)
    assert sizes == [3, 4, 2] and not run.finished.is_set()
    run.end_at(9)
    assert (run.status, run.close()["folder"]) == ("complete", None)


@pytest.mark.parametrize(
    ("first", "then", "status"),
    [
        ("complete", "failed", "failed"),
        ("interrupted", "failed", "interrupted"),
        ("complete", "interrupted", "complete"),
    ],
)
def test_the_first_cause_of_an_end_stands_unless_a_complete_run_fails(first, then, status):
    run = Session(scenario(), store=False)
    run.finish(first)
    run.finish(then)
    assert run.status == status


def test_failures_are_named(tmp_path):
    run = Session(scenario(), out=tmp_path / "run")
    run.open()
    with pytest.raises(InputError):
        Session(scenario(), out=tmp_path / "run")
    full = OSError(28, "No space")
    with (
        mock.patch.object(run._writer, "append", side_effect=full),
        pytest.raises(CovertlabError, match="No space"),
    ):
        feed(run, 1)
    run.finish()
    run.on_close.callback(lambda: 1 / 0)
    assert run.close()["error"] == "ZeroDivisionError: division by zero"


@pytest.mark.parametrize(
    ("keys", "stopped"),
    [({}, "complete"), ({"slots": 9}, "interrupted"), ({"precision": 0.01}, "interrupted")],
)
def test_commands(keys, stopped):
    run = Session(scenario(**keys), store=False)
    asked = "status", "pause", "resume"
    assert [obey(run, {"command": c})["status"] for c in asked] == ["running", "paused", "running"]
    for request, words in (
        ({"command": "stop", "run_id": "other"}, "another run"),
        ({"command": "dance"}, "the commands are"),
        ({"command": "change", "changes": 3}, "a change needs"),
    ):
        with pytest.raises(InputError, match=words):
            obey(run, request)
    changes = {"threshold": " Auto ", "epsilon": 0.2, "cooperators": "4"}
    segment = obey(run, {"command": "change", "changes": changes})["segment"]
    assert list(segment["changes"].values()) == [None, 0.2, 4] and "axes" not in segment
    assert obey(run, {"command": "stop", "run_id": run.run_id})["status"] == stopped
    with pytest.raises(InputError, match="has ended"):
        obey(run, {"command": "status"})


@pytest.mark.parametrize("keys", [None, "keys"])
def test_a_session_starts_feeds_and_closes_its_sockets(keys, monkeypatch):
    parts = mock.Mock()
    for name in ("Publisher", "CommandServer"):
        monkeypatch.setattr(broadcast, name, getattr(parts, name))
    run = Session(scenario(), store=False, publish="P", control="C", keys=keys)
    run.open()
    feed(run, 5)
    state = parts.Publisher.return_value.start.call_args.args[0]()
    names = "ground_truth", "status", "slots", "control_keys"
    assert [state[name] for name in names] == [True, "running", 5, bool(keys)]
    run.close()
    assert [call[0] for call in parts.mock_calls[2:]] == [
        *("CommandServer().start", "Publisher().start", "Publisher().send_slots"),
        *("CommandServer().close", "Publisher().close"),
    ]
    parts.reset_mock()
    parts.CommandServer.side_effect = InputError("busy")
    with pytest.raises(InputError):
        Session(scenario(), store=False, publish="P", control="C")
    parts.Publisher().close.assert_called_once()
