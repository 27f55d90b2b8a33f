import numpy as np
import pytest
from gnuradio import blocks, gr
from pytest import approx

from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.graph import Graph
from covertlab.blocks.sinr_meter import SinrMeter
from covertlab.blocks.users import Users
from covertlab.control.session import Session
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.dsp.selection import gain_powers
from covertlab.engines.flowgraph import add_channel
from covertlab.scenario.loading import load_scenario


def session_of(**keys):
    return Session(load_scenario(None, {"seed": 1, **keys}), store=False)


def capture(graph, session, streams, items, width=1):
    sinks = [blocks.vector_sink_c(width) for _ in streams]
    for stream, sink in zip(streams, sinks, strict=True):
        graph.connect(stream, blocks.head(gr.sizeof_gr_complex * width, items), sink)
    graph.start()
    assert graph.ended.wait(200)
    assert session.error is None
    return np.array([sink.data() for sink in sinks])


def received(slots, **keys):
    session = session_of(**keys)
    graph = Graph(session.fail)
    signals = add_channel(graph, session)
    samples = session.controller.samples
    streams = capture(
        graph, session, [signals.bob, signals.reference, *signals.willie], slots * samples
    )
    return session, streams.reshape(3, slots, samples)


@pytest.mark.parametrize(("k", "samples"), [(0, 16), (1, 301), (13, 1024), (70, 16)])
def test_the_fused_block_gives_the_samples_of_the_separate_ones(k, samples):
    keys = {"cooperators": k, "alice_power": 0.5, "samples": samples, "max_power": 2}
    _, fused = received(30, **keys)
    _, separate = received(30, fused=False, **keys)
    assert np.abs(fused).max() > 1
    assert np.abs(fused - separate).max() < 1e-4


def test_each_user_switches_itself_on_and_has_its_own_samples():
    session = session_of(cooperators=5, samples=4096, max_power=3, fused=False, users=20)
    graph, lanes = Graph(session.fail), session.controller.lanes
    sent = capture(graph, session, [graph.add(Users(session.controller))], 4096, lanes).reshape(
        -1, lanes
    )
    expected = np.diag([3] * 5 + [0] * (lanes - 5))
    assert np.abs(sent.T @ sent.conj() / 4096 - expected).max() < 4 * 3 / 64
    plan = session.controller.plan(0, 1)
    own_gains = gain_powers(gaussian(session.controller.seed, Purpose.GAIN_BOB, 0, 1, 20))[0]
    assert set(plan.links.users) == set(np.argsort(own_gains)[:5])
    assert plan.tau[0] == np.sort(own_gains)[4]


@pytest.mark.parametrize("engine", ["waveform", "equivalent"])
def test_both_receivers_have_the_covariance_of_the_slots_gains(engine):
    keys = {"users": 3, "cooperators": 3, "samples": 1 << 15, "noise_bob": 0.1, "noise_willie": 0.3}
    session, (bob, _, willie) = received(6, engine=engine, alice_power=1, **keys)
    for slot in range(6):
        plan = session.controller.plan(slot, 1)
        gains = np.vstack([plan.links.gains, plan.links.alice * plan.alice_on[0]])
        expected = gains.T @ gains.conj() + np.diag([0.1, 0.3])
        both = np.array([bob[slot], willie[slot]])
        spread = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()).real / 2**15)
        assert (np.abs(both @ both.conj().T / 2**15 - expected) < 4 * spread).all()


@pytest.mark.parametrize("samples", [1, 1000, 100_000])
def test_the_meters_behind_stock_blocks_lose_no_slot(samples):
    levels = np.array([1.0, 3.0, 2.0, 0.5, 4.0])
    heard, wanted = (
        blocks.vector_source_c(np.repeat(x, samples).tolist()) for x in (levels, levels / 4)
    )
    errors = []
    graph = Graph(errors.append)
    willie, bob = graph.add(EnergyDetector(samples, 4.0)), graph.add(SinrMeter(samples))
    energy, decision, sinr = blocks.vector_sink_f(), blocks.vector_sink_b(), blocks.vector_sink_f()
    graph.connect(heard, willie, energy)
    graph.connect((willie, 1), decision)
    graph.connect(heard, bob, sinr)
    graph.connect(wanted, (bob, 1))
    graph.start()
    assert graph.ended.wait(200)
    assert (errors, list(decision.data())) == ([], [0, 1, 0, 0, 1])
    assert energy.data() == approx(levels**2)
    assert sinr.data() == approx([1 / 9] * 5)
