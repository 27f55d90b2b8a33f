"""The waveform and equivalent engines: a scenario assembled from blocks."""

from collections.abc import Callable

from covertlab.blocks.alice import Alice
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.blocks.emulator import Channel, Emulator
from covertlab.blocks.graph import DRAIN_SECONDS, Graph, Signals, Stream
from covertlab.blocks.scorer import Scorer
from covertlab.blocks.sinr_meter import SinrMeter
from covertlab.blocks.spectrum_probe import SpectrumProbe
from covertlab.blocks.users import Users
from covertlab.blocks.warden import WardenDetector
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.errors import CovertlabError
from covertlab.scenario.model import Scenario

# A step of the signal path after the channel. It joins its blocks to the signals so far, and
# returns the signals after it, or None if it only listens.
Stage = Callable[[Graph, Session, Signals], Signals | None]


class FlowgraphEngine:
    """Transmitters → channel → (FDMA or radio) → Willie and Bob → scorer."""

    def __init__(self, session: Session) -> None:
        self._session, self.graph = session, Graph(session.fail)
        stages = _stages(session.scenario, session.controller)
        signals = add_channel(self.graph, session)
        for stage in stages:
            signals = stage(self.graph, session, signals) or signals

    def start(self) -> None:
        self.graph.start()

    def poll(self) -> None:
        if self.graph.ended.is_set() and not self._session.finished.is_set():
            raise CovertlabError(f"the flowgraph ended by itself after {self._session.slots} slots")

    def stop(self) -> None:
        self.graph.stop(DRAIN_SECONDS)


def _stages(scenario: Scenario, controller: Controller) -> list[Stage]:
    """The controller meets their demands now, before any block is made."""
    # The options are imported when asked for: each loads more of GNU Radio.
    stages: list[Stage] = []
    if scenario.fdma.enabled:
        from covertlab.simulating.uplink import fdma_needs

        controller.meet(fdma_needs(scenario))
        stages.append(through_fdma)
    if scenario.radio.enabled:
        from covertlab.radio.loopback import loopback_needs, through_radio

        controller.meet(loopback_needs(scenario))
        stages.append(through_radio)
    stages.append(attach_receivers)
    if scenario.message.enabled:
        from covertlab.engines.message import attach_message_receiver

        stages.append(attach_message_receiver)
    if scenario.run.record:
        from covertlab.engines.recording import attach_recording

        stages.append(attach_recording)
    return stages


def attach_receivers(graph: Graph, session: Session, signals: Signals) -> None:
    controller = session.controller
    scorer = graph.add(Scorer(session))
    columns = [name for name in scorer.columns if name != "sinr"]
    willie = graph.add(WardenDetector(controller, columns))
    for port, stream in enumerate(signals.willie):
        graph.connect(stream, (willie, port))
    for port, name in enumerate(columns):
        graph.connect((willie, port), (scorer, scorer.columns.index(name)))
    bob = graph.add(SinrMeter(controller.samples, controller.batch_slots))
    graph.connect(signals.bob, (bob, 0))
    graph.connect(signals.reference, (bob, 1))
    graph.connect(bob, (scorer, 2))
    probe = graph.add(SpectrumProbe())
    graph.connect(signals.willie[0], probe)
    session.contribute("spectrum", probe.spectrum)


def add_channel(graph: Graph, session: Session) -> Signals:
    """The first stage: Alice and the users, through the fading."""
    controller, run = session.controller, session.scenario.run
    channel: Channel
    if run.fused or run.engine == "equivalent":
        channel = graph.add(CoveredChannel(controller))
    else:
        channel = graph.add(Emulator(controller))
        graph.connect(graph.add(Users(controller)), (channel, 1))
    if session.scenario.message.enabled:
        from covertlab.engines.message import message_source

        graph.connect(message_source(graph, session), channel)
    else:
        graph.connect(graph.add(Alice(controller)), channel)
    willie = tuple((channel, 2 + port) for port in range(session.scenario.willie_streams))
    return Signals((channel, 0), (channel, 1), willie, channel)


def through_fdma(graph: Graph, session: Session, narrow: Signals) -> Signals:
    """Alice's band goes among the users' own, and is picked out again."""
    from covertlab.blocks.fdma_receiver import FdmaReceiver
    from covertlab.blocks.fdma_uplink import FdmaUplink

    def through_wideband(band: Stream, receiver: int) -> Stream:
        picked = graph.add(FdmaReceiver(session, receiver))
        graph.connect(band, graph.add(FdmaUplink(session.controller, receiver)), picked)
        return picked

    # The two versions of a pair meet at one antenna, and so share its noise and its users' bands.
    antennas = session.scenario.willie.antennas
    willie = tuple(
        through_wideband(band, WILLIE + port % antennas) for port, band in enumerate(narrow.willie)
    )
    return Signals(through_wideband(narrow.bob, BOB), narrow.reference, willie)
