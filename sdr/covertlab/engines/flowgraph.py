"""The waveform and equivalent engines: a scenario assembled from blocks."""

from covertlab.blocks.alice import Alice
from covertlab.blocks.base import Block
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.emulator import Channel, Emulator
from covertlab.blocks.scorer import Scorer
from covertlab.blocks.sinr_meter import SinrMeter
from covertlab.blocks.spectrum_probe import SpectrumProbe
from covertlab.blocks.users import Users
from covertlab.blocks.warden import WardenDetector
from covertlab.control.session import Session
from covertlab.engines.graph import DRAIN_SECONDS, Graph, Signals, Stream
from covertlab.errors import CovertlabError


class FlowgraphEngine:
    """Transmitters → channel → (radio) → Willie and Bob → scorer."""

    def __init__(self, session: Session) -> None:
        self._session, self.graph = session, Graph(session.fail)
        signals = received_signals(self.graph, session)
        attach_receivers(self.graph, session, signals)
        if session.scenario.message.enabled:
            from covertlab.engines.message import attach_message_receiver

            attach_message_receiver(self.graph, session, signals)
        if session.scenario.run.record:
            from covertlab.engines.recording import attach_recording

            attach_recording(self.graph, session, signals)

    def start(self) -> None:
        self.graph.start()

    def poll(self) -> None:
        if self.graph.ended.is_set() and not self._session.finished.is_set():
            raise CovertlabError(f"the flowgraph ended by itself after {self._session.slots} slots")

    def stop(self) -> None:
        self.graph.stop(DRAIN_SECONDS)


def received_signals(graph: Graph, session: Session) -> Signals:
    # The options are imported when asked for: each loads more of GNU Radio.
    if session.scenario.radio.enabled:
        from covertlab.engines.radio import radio_signals

        return radio_signals(graph, session)
    if session.scenario.fdma.enabled:
        from covertlab.engines.fdma import fdma_signals

        return fdma_signals(graph, session)
    return add_channel(graph, session)[1]


def alice_stream(graph: Graph, session: Session) -> Stream:
    if session.scenario.message.enabled:
        from covertlab.engines.message import message_source

        return message_source(graph, session)
    return graph.add(Alice(session.controller))


def add_channel(graph: Graph, session: Session) -> tuple[Channel, Signals]:
    """Alice and the users through the fading: the channel block, and its outputs."""
    controller, run = session.controller, session.scenario.run
    channel: Channel
    if run.fused or run.engine == "equivalent":
        channel = graph.add(CoveredChannel(controller))
    else:
        channel = graph.add(Emulator(controller))
        graph.connect(graph.add(Users(controller)), (channel, 1))
    graph.connect(alice_stream(graph, session), (channel, 0))
    antennas = range(session.scenario.willie.antennas)
    return channel, Signals((channel, 0), (channel, 1), tuple((channel, 2 + a) for a in antennas))


def attach_receivers(graph: Graph, session: Session, signals: Signals) -> None:
    controller = session.controller
    scorer = graph.add(Scorer(session))
    willie: Block
    if session.scenario.willie.has_score:
        willie = graph.add(WardenDetector(controller))
        graph.connect((willie, 2), (scorer, 3))
    else:
        willie = graph.add(
            EnergyDetector(controller.samples, controller.thresholds, controller.batch_slots)
        )
    for antenna, stream in enumerate(signals.willie):
        graph.connect(stream, (willie, antenna))
    graph.connect((willie, 0), (scorer, 0))
    graph.connect((willie, 1), (scorer, 1))
    bob = graph.add(SinrMeter(controller.samples, controller.batch_slots))
    graph.connect(signals.bob, (bob, 0))
    graph.connect(signals.reference, (bob, 1))
    graph.connect(bob, (scorer, 2))
    probe = graph.add(SpectrumProbe())
    graph.connect(signals.willie[0], probe)
    session.contribute("spectrum", probe.spectrum)
