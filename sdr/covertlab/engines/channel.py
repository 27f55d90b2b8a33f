"""The first stage of the signal path: Alice and the users, through the fading."""

from covertlab.blocks.alice import Alice
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.blocks.emulator import Channel, Emulator
from covertlab.blocks.graph import Graph, Signals, Stream
from covertlab.blocks.users import Users
from covertlab.control.session import Session


def alice_stream(graph: Graph, session: Session) -> Stream:
    if session.scenario.message.enabled:
        from covertlab.engines.message import message_source

        return message_source(graph, session)
    return graph.add(Alice(session.controller))


def add_channel(graph: Graph, session: Session) -> Signals:
    controller, run = session.controller, session.scenario.run
    channel: Channel
    if run.fused or run.engine == "equivalent":
        channel = graph.add(CoveredChannel(controller))
    else:
        channel = graph.add(Emulator(controller))
        graph.connect(graph.add(Users(controller)), (channel, 1))
    graph.connect(alice_stream(graph, session), (channel, 0))
    willie = tuple((channel, 2 + port) for port in range(session.scenario.willie_streams))
    return Signals((channel, 0), (channel, 1), willie, channel)
