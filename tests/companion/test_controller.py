"""The Controller block, in flowgraphs put together as Companion's scripts do it."""

import json
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import analog, blocks, gr

import covertlab
from covertlab.blocks.alice import Alice
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.fdma_uplink import FdmaUplink
from covertlab.blocks.sinr_meter import SinrMeter
from covertlab.companion.assemblies import MessageSource, Recorder
from covertlab.companion.controller import ControllerBlock
from covertlab.errors import CovertlabError, InputError
from helpers import wait_until


@pytest.fixture(autouse=True)
def _keep_the_process_hooks(monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    handler = signal.getsignal(signal.SIGHUP)
    yield
    signal.signal(signal.SIGHUP, handler)


class Link(gr.top_block):
    """`source` feeds Alice, and `extra` stands in front of Willie."""

    def __init__(self, settings, source=None, extra=None, **options):
        super().__init__()
        sockets = {"out": "run", "publish": "none", "control": "none"}
        self.controller = ControllerBlock(self, "", {"run.seed": 1}, settings, **sockets | options)
        plans = self.controller.plans
        self.source, self.extra = source, extra or blocks.copy(gr.sizeof_gr_complex)
        self.alice, self.channel = Alice(plans, source is not None), CoveredChannel(plans)
        self.willie = EnergyDetector(plans.samples, plans.thresholds)
        self.bob = SinrMeter(plans.samples)
        self.connect(*[source] * (source is not None), self.alice, self.channel, self.bob)
        self.connect((self.channel, 1), (self.bob, 1))
        self.connect((self.channel, 2), self.extra, self.willie, self.controller)
        self.connect((self.willie, 1), (self.controller, 1))
        self.connect(self.bob, (self.controller, 2))


class Faulty(gr.sync_block):
    def __init__(self):
        super().__init__("my filter", [np.complex64], [np.complex64])

    def work(self, input_items, output_items):
        raise KeyError("a user's slip")


def failure(link):
    with pytest.raises(SystemExit) as ended:
        link.run()
    assert ended.value.code == 1
    manifest = json.loads(Path("run/run.json").read_text())
    assert manifest["status"] == "failed"
    return manifest["error"]


def ones(count):
    return blocks.vector_source_c(np.ones(count, np.complex64))


def test_a_stock_source_feeds_slots_longer_than_its_buffer():
    tone = analog.sig_source_c(1, analog.GR_COS_WAVE, 0.1, 1)
    Link("samples=100003 slots=12 cooperators=0 alice_power=0.5", tone).run()
    slots = covertlab.open_run("run").slots
    assert slots.size == 12 and 0 < slots["alice_on"].sum() < 12
    assert slots["sinr"] == pytest.approx(0.5 * slots["alice_on"], rel=5 / np.sqrt(100003))


def test_an_error_in_a_users_block_fails_the_run(capfd):
    error = failure(Link("samples=16", extra=Faulty()))
    assert "my filter" in error and "a user's slip" in error
    assert error in capfd.readouterr().err


def test_an_error_in_one_of_our_blocks_fails_the_run():
    link = Link("samples=16")
    link.willie.set_threshold(lambda first, count: 1 / 0)
    assert "energy detector block: ZeroDivisionError" in failure(link)


def test_a_flowgraph_that_stalls_fails_the_run():
    valve = blocks.copy(gr.sizeof_gr_complex)
    valve.set_enabled(False)
    assert "no slot has reached" in failure(Link("samples=16", extra=valve, patience=0.2))


def test_a_source_that_runs_out_early_fails_the_run():
    assert "ran out of samples after 5 slots" in failure(Link("samples=16 slots=9", ones(85)))


def test_without_a_slot_count_the_source_sets_the_length():
    Link("samples=16 slots=0", ones(85)).run()
    summary = covertlab.open_run("run").summary
    assert (summary["status"], summary["slots"]) == ("complete", 5)


def test_live_changes_and_a_stop(capfd):
    link = Link("samples=16 slots=0 sample_rate=1e5")
    link.start()
    session = link.controller.session
    link.controller.change("link.epsilon", 7)
    link.controller.change("link.epsilon", 0.2)
    wait_until(lambda: session.assessed()[-1]["totals"]["slots"])
    link.stop()
    link.wait()
    summary = covertlab.open_run("run").summary
    assert summary["status"] == "interrupted"
    assert [segment["epsilon"] for segment in summary["segments"]] == [0.05, 0.2]
    assert "link.epsilon = 7" in capfd.readouterr().err
    with pytest.raises(CovertlabError, match="runs once"):
        link.start()


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Link("engine=statistic"), "needs samples"),
        (lambda: Link("users"), "needs a value"),
        (lambda: Link("run.name='open"), "unclosed quote"),
        (lambda: Link("", score=True), "Score Input set to No"),
        (lambda: Link("").controller.plans_on_lanes(16), "set 32"),
        (lambda: Link("engine=equivalent").controller.plans_on_lanes(64), "Users and Fading"),
        (lambda: ControllerBlock(Link(""), publish="none", control="none"), "one Controller"),
        (lambda: MessageSource(Link("").controller.session), "message.file"),
        (lambda: FdmaUplink(Link("").controller.plans, 0), "fdma.enabled"),
        (lambda: Recorder(Link("").controller.session), "run.record"),
        (lambda: Link("fdma.enabled=true users=8").start(), "FDMA Receiver"),
        (lambda: Link("record=true").start(), "Recorder"),
    ],
)
def test_refusals_leave_no_folder(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
    assert not Path("run").exists()


class Wire(gr.hier_block2):
    def __init__(self):
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("wire", stream, stream)
        self.connect(self, blocks.copy(gr.sizeof_gr_complex), self)


def held_halfway(link):
    session = link.controller.session
    session.hold_at(150)
    link.start()
    wait_until(lambda: session.slots == 150)
    return session


def test_a_lock_is_refused_while_the_run_goes_on_undisturbed():
    link = Link("samples=16 users=20 slots=300", extra=Wire())
    link.lock(), link.unlock()
    session = held_halfway(link)
    for attempt in (link.lock, link.unlock, link.extra.lock, link.extra.unlock):
        with pytest.raises(CovertlabError, match=r"lock\(\) and unlock\(\) are refused"):
            attempt()
    session.hold_at(300)
    link.wait()
    link.lock(), link.unlock()
    link.extra.lock(), link.extra.unlock()
    plain = covertlab.run(seed=1, samples=16, users=20, slots=300)
    assert covertlab.open_run("run").slots.tobytes() == plain.slots.tobytes()


def test_a_restart_that_gets_past_the_refusal_fails_the_run():
    link = Link("samples=16 users=20 slots=300")
    held_halfway(link)
    link.controller.start()  # As GNU Radio does after unlock(), which itself may crash.
    with pytest.raises(SystemExit):
        link.wait()
    summary = covertlab.open_run("run").summary
    assert (summary["status"], summary["slots"]) == ("failed", 150)
    assert "reconfigured" in summary["error"]


SMALL = "samples=64 users=20 slots=300 max_power=2 alice_power=0.3 cooperators=5"


def tone(amplitude):
    return analog.sig_source_c(1, analog.GR_COS_WAVE, 0.1, amplitude)


def summary_of(link):
    link.run()
    return covertlab.open_run("run").summary


def behind_alice(link, block):
    link.disconnect(link.alice, link.channel)
    link.connect(link.alice, block, link.channel)
    return link


@pytest.mark.parametrize(
    ("make", "power"),
    [
        (lambda: Link(SMALL, tone(2)), 1.2),
        (lambda: Link(SMALL, tone(0.95)), 0.3 * 0.95**2),
        (lambda: behind_alice(Link(SMALL, tone(1)), blocks.multiply_const_cc(3)), 2.7),
    ],
    ids=["four times", "a tenth too weak", "amplified"],
)
def test_another_power_is_measured_and_leaves_the_run_without_theory(make, power, capfd):
    summary = summary_of(make())
    alice, (caution,) = summary["extras"]["alice"], summary["extras"]["cautions"]
    assert (alice["power"], alice["designed_power"]) == pytest.approx((power, 0.3), rel=1e-4)
    assert f"{power / 0.3:.4g} times the design's P_a" in caution
    assert summary["theory"]["dep"] is summary["theory"]["connection"] is None
    assert summary["agrees"] is summary["design"]["covert"] is summary["design"]["dep"] is None
    assert Path("run/report.html").exists() and not capfd.readouterr().err.count("Error")


def test_a_signal_in_her_silent_slots_is_noticed():
    link = Link(SMALL)
    link.disconnect(link.alice, link.channel)
    link.connect(tone(0.3**0.5), link.channel)
    extras = summary_of(link)["extras"]
    assert extras["alice"]["silent_power"] == pytest.approx(0.3, rel=1e-4)
    assert "in which the design has her silent" in extras["cautions"][0]


def test_a_narrow_signal_of_the_right_power_keeps_the_theory():
    draws = np.random.default_rng(1).normal(0, 0.5**0.5, (600, 2)).astype(np.float32)
    source = blocks.vector_source_c(draws.view(np.complex64).ravel().repeat(64))
    summary = summary_of(Link(SMALL, source))
    assert summary["extras"]["alice"]["tolerance"] > 0.2
    assert "cautions" not in summary["extras"] and summary["theory"]["dep"]


def test_a_flowgraph_of_our_blocks_repeats_with_no_difference():
    first = summary_of(Link(SMALL))
    assert "cautions" not in first["extras"]
    assert first["extras"]["alice"]["power"] == pytest.approx(0.3, rel=4 / np.sqrt(150 * 64))
    with pytest.warns(UserWarning, match="made by the flowgraph"):  # Before the slots can tell
        assert covertlab.run("run").summary["differences"] == []


@pytest.mark.parametrize("part", ["signal", "path", "detector"])
def test_a_repeat_says_that_it_lacks_the_flowgraphs_own_part(part):
    extra = blocks.multiply_const_cc(1.01) if part == "path" else None
    link = Link(SMALL, tone(1) if part == "signal" else None, extra)
    if part == "detector":
        link.willie.set_threshold(1.0)
    link.run()
    with pytest.warns(UserWarning):
        again = covertlab.run("run")
        reseeded, third = covertlab.run("run", seed=2), covertlab.run(again.folder)
    cause, slots = again.summary["differences"]
    assert "the flowgraph Link" in cause and "slots differ" in slots
    assert ("a signal of its own" in cause) == (part == "signal")
    assert slots.endswith(" in decision.") == (part == "detector")
    assert reseeded.summary["differences"] == [cause]
    assert third.summary["differences"] == [] and cause in third.summary["extras"]["cautions"][0]
