"""The first stage of the signal path: Alice and the users, through the fading."""

from covertlab.blocks.alice import Alice
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.blocks.emulator import Channel, Emulator
from covertlab.blocks.graph import Graph, Signals
from covertlab.blocks.users import Users
from covertlab.control.session import Session


def add_channel(graph: Graph, session: Session) -> Signals:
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
