"""Flowgraphs that a user writes in Python."""

import gc
import inspect
import re
import signal
import sys
import weakref
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import covertlab
from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.fdma_receiver import FdmaReceiver
from covertlab.blocks.lifetime import python_blocks
from covertlab.control.session import Session
from covertlab.scenario.loading import load_scenario
from helpers import wait_until

PAGE = Path(__file__).parents[2] / "docs" / "blocks.md"


def join(parent, source, sink, form="chain"):
    """Connect a detector, and keep no reference to it."""
    willie, nowhere = EnergyDetector(100, 2.0), blocks.null_sink(1)
    if form == "compiled half":
        parent.connect(source, willie.to_basic_block(), sink)
        parent.connect((willie.to_basic_block(), 1), nowhere)
    else:
        parent.connect((source, 0), [willie, 0])
        parent.connect(willie, sink)
        parent.connect((willie, 1), nowhere)
    return weakref.ref(willie)


def is_freed(reference):
    gc.collect()
    return reference() is None


def hier():
    return gr.hier_block2("mine", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 4))


@pytest.mark.parametrize("form", ["chain", "compiled half", "in hier blocks"])
def test_a_block_lives_as_long_as_its_flowgraph(form):
    top, sink = gr.top_block(), blocks.vector_sink_f()
    source = blocks.vector_source_c([2j] * 50_000)
    if form == "in hier blocks":
        outer, inner = hier(), hier()
        willie = join(inner, inner, inner)
        outer.connect(outer, inner, outer)
        top.connect(source, outer, sink)
        del outer, inner
    else:
        willie = join(top, source, sink, form)
    assert not is_freed(willie)
    top.run(max_noutput_items=64)
    assert sink.data() == [4.0] * 500
    del top
    wait_until(lambda: is_freed(willie))


def test_our_hier_block_keeps_its_python_blocks():
    session = Session(load_scenario("fdma", {"seed": 1}), store=False)
    top, channeliser = gr.top_block(), FdmaReceiver(session, 1)
    top.connect(blocks.null_source(8), channeliser, blocks.null_sink(8))
    bank = weakref.ref(next(python_blocks(channeliser)))
    del channeliser
    assert not is_freed(bank)
    top.disconnect_all()
    assert is_freed(bank)


def test_a_block_is_held_until_its_last_connection_goes():
    top, source, strobe = (
        gr.top_block(),
        blocks.null_source(8),
        blocks.message_strobe(pmt.PMT_T, 1000),
    )
    block = EnergyDetector(100, 2.0)
    block.message_port_register_in(pmt.intern("in"))
    top.connect(source, block)
    top.msg_connect(src=strobe, srcport="strobe", dst=block, dstport="in")
    held = weakref.ref(block)
    del block
    top.disconnect(source, held())
    assert not is_freed(held)
    top.msg_disconnect((strobe, "strobe"), (held(), "in"))
    assert is_freed(held)


def test_a_disconnected_block_lives_until_it_has_stopped():
    top = gr.top_block()
    willie = join(top, blocks.null_source(8), blocks.null_sink(4))
    top.start()
    wait_until(lambda: willie().slot)
    top.disconnect_all()
    assert not is_freed(willie)
    top.stop()
    top.wait()
    assert is_freed(willie)


@pytest.fixture
def script(monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    handler = signal.getsignal(signal.SIGHUP)
    yield re.search(r"```python\n(.*?)```", PAGE.read_text(), re.S)[1]
    signal.signal(signal.SIGHUP, handler)


def test_the_manuals_flowgraph_gives_the_slots_of_a_run(script):
    exec(script, {})
    by_hand, usual = covertlab.open_run("by-hand"), covertlab.run(slots=2000, seed=1)
    assert by_hand.summary["status"] == "complete"
    assert np.array_equal(by_hand.slots, usual.slots)


@pytest.mark.parametrize("most", [100, 4096])
def test_a_controller_leaves_the_top_blocks_signatures(script, most):
    names = {}
    short = script.replace("slots=2000", "slots=20").replace("out=", "patience=20, out=")
    exec(short.replace("build().run()", ""), names)
    top, plain = names["build"](), gr.top_block()
    for name in ("start", "run", "stop", "wait", "unlock", "connect", "msg_connect"):
        ours, theirs = (inspect.signature(getattr(each, name)).parameters for each in (top, plain))
        assert [(p.name, p.kind, p.default) for p in ours.values()] == [
            (p.name, p.kind, p.default) for p in theirs.values()
        ]
    top.start(max_noutput_items=most)
    top.wait()
    assert (top.max_noutput_items(), covertlab.open_run("by-hand").slots.size) == (most, 20)


def test_an_error_in_a_block_that_is_no_attribute_fails_the_run(script, capfd):
    with pytest.raises(SystemExit):
        exec(script.replace("plans.thresholds", "lambda first, count: 1 / 0"), {})
    assert "energy detector block: ZeroDivisionError" in capfd.readouterr().err
