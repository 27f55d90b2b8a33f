"""The waveform and equivalent engines: a scenario assembled from blocks."""

from covertlab.blocks.base import Block
from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.scorer import Scorer
from covertlab.blocks.sinr_meter import SinrMeter
from covertlab.blocks.spectrum_probe import SpectrumProbe
from covertlab.blocks.warden import WardenDetector
from covertlab.blocks.window_warden import WindowWarden
from covertlab.control.session import Session
from covertlab.engines.channel import add_channel
from covertlab.engines.graph import DRAIN_SECONDS, Graph, Signals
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


def attach_receivers(graph: Graph, session: Session, signals: Signals) -> None:
    controller = session.controller
    scorer = graph.add(Scorer(session))
    for antennas, version in ((signals.willie, ""), (signals.silent, "_silent")):
        if antennas:
            willie = graph.add(_detector(session))
            for antenna, stream in enumerate(antennas):
                graph.connect(stream, (willie, antenna))
            for port, name in enumerate(("energy", "decision", "score")):
                if name + version in scorer.columns:
                    graph.connect((willie, port), (scorer, scorer.columns.index(name + version)))
    bob = graph.add(SinrMeter(controller.samples, controller.batch_slots))
    graph.connect(signals.bob, (bob, 0))
    graph.connect(signals.reference, (bob, 1))
    graph.connect(bob, (scorer, 2))
    probe = graph.add(SpectrumProbe())
    graph.connect(signals.willie[0], probe)
    session.contribute("spectrum", probe.spectrum)


def _detector(session: Session) -> Block:
    controller = session.controller
    if session.scenario.has_windows:
        return WindowWarden(controller)
    if controller.models.warden.on_energy:
        return EnergyDetector(controller.samples, controller.thresholds, controller.batch_slots)
    return WardenDetector(controller)
