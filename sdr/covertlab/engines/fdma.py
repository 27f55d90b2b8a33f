"""The wideband uplink: Alice's band goes among the users' own, and is picked out again."""

from covertlab.blocks.fdma_receiver import FdmaReceiver
from covertlab.blocks.fdma_uplink import FdmaUplink
from covertlab.blocks.graph import Graph, Signals, Stream
from covertlab.control.session import Session
from covertlab.dsp.fading import BOB, WILLIE


def through_fdma(graph: Graph, session: Session, narrow: Signals) -> Signals:
    assert narrow.channel is not None
    narrow.channel.set_noise(0, 0)  # The wideband stream has the noise.

    def through_wideband(band: Stream, receiver: int) -> Stream:
        picked = graph.add(FdmaReceiver(session, receiver))
        graph.connect(band, graph.add(FdmaUplink(session.controller, receiver)), picked)
        return picked

    willie = tuple(through_wideband(band, WILLIE) for band in narrow.willie)
    return Signals(through_wideband(narrow.bob, BOB), narrow.reference, willie)
