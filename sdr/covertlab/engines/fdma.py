"""The wideband uplink: Alice's band goes among the users' own, and is picked out again."""

from covertlab.blocks.fdma_receiver import FdmaReceiver
from covertlab.blocks.fdma_uplink import FdmaUplink
from covertlab.blocks.graph import Graph, Signals, Stream
from covertlab.control.session import Session
from covertlab.dsp.fading import BOB, WILLIE


def through_fdma(graph: Graph, session: Session, narrow: Signals) -> Signals:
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
