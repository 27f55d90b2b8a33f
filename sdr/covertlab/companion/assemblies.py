"""The options that the engines assemble from several blocks, each as one block."""

from gnuradio import gr

from covertlab.control.session import Session
from covertlab.engines.graph import Graph, Signals
from covertlab.engines.message import attach_message_receiver, message_source
from covertlab.errors import InputError


class _Assembly(gr.hier_block2):  # type: ignore[misc]
    """A hier block of complex streams, whose `graph` the engines' functions can build on."""

    def __init__(self, name: str, session: Session, inputs: int, outputs: int) -> None:
        size = gr.sizeof_gr_complex
        super().__init__(
            name, gr.io_signature(inputs, inputs, size), gr.io_signature(outputs, outputs, size)
        )
        self.graph = Graph(session.fail)
        self.graph.top = self


class MessageSource(_Assembly):
    """Output: Alice's samples, carrying the scenario's `message.file`."""

    def __init__(self, session: Session) -> None:
        _need_message(session)
        super().__init__("message source", session, 0, 1)
        self.connect(message_source(self.graph, session), self)


class MessageReceiver(_Assembly):
    """Input: what Bob receives. The message goes into the run folder."""

    def __init__(self, session: Session) -> None:
        _need_message(session)
        super().__init__("message receiver", session, 1, 0)
        attach_message_receiver(self.graph, session, Signals((self, 0), None, ()))


def _need_message(session: Session) -> None:
    if not session.scenario.message.enabled:
        raise InputError("the message blocks need a scenario that sets message.file")
