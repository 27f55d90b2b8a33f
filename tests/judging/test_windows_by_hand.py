"""A run over windows, and the planner's scales, at sizes that take milliseconds."""

from unittest import mock

import numpy as np
import pytest
from pytest import approx

from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.designing.by_theory import by_theory
from covertlab.engines.runner import conduct
from covertlab.message import slot_code as message_code
from covertlab.message.framing import Outbox
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.planner import Planner, drawn_active
from helpers import LEVELS

KEYS = LEVELS | {"users": 9, "cooperators": 3, "alice_power": 0.4, "samples": 16, "seed": 1}


def scenario(**keys):
    return load_scenario(None, KEYS | {"engine": "statistic", "rate": 0.3} | keys)


def test_the_record_marks_her_windows_and_those_that_count():
    session, batches = Session(scenario(window=4, slots=60), store=False), []
    session.controller.batch_slots = 3
    session.on_rows.append(lambda rows: batches.append(rows.copy()))
    session.mark_invalid(8, 1)
    conduct(session)
    rows = np.concatenate(batches)
    assert rows["window_on"].tolist() == drawn_active(session.scenario, 0, 60).tolist()
    assert np.flatnonzero(rows["window_end"]).tolist() == [3, 7, *range(15, 60, 4)]


@pytest.mark.parametrize("gain", [0.25, 4.0])
def test_the_mean_gains_only_scale_a_plan(gain):
    def powers(gain):
        asked = scenario(scheme="random", gain_bob=gain, gain_willie=gain)
        return Planner(asked).plan(by_theory(asked), 0, 9).cover_powers()

    assert powers(gain) == approx(gain * powers(1.0), rel=1e-6)


def test_planning_runs_far_ahead_of_scoring_in_a_small_run():
    made = Controller(scenario(slots=0))
    made.batch_slots = 1000
    assert made.plan(20_000, 1) is not None


def test_many_users_get_fewer_trial_slots(monkeypatch):
    firsts, plan = [], Planner.plan
    monkeypatch.setattr(Planner, "plan", lambda p, s, n, m: firsts.append(n) or plan(p, s, n, m))
    message_code._typical_sinrs(by_theory(scenario(users=2**15, engine="waveform")))
    assert firsts == [0, 8, 16, 24]


def test_alice_waits_for_the_first_acknowledgement_that_her_slot_is_due():
    inbox = mock.Mock(closed=False, slots=6)
    assert Outbox([], inbox, 4).ready(9, 99, 0.5) == 1
    inbox.wait_for.assert_called_once_with(6, 0.5)
