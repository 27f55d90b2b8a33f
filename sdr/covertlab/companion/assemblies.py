"""The options that the engines assemble from several blocks, each as one block."""

from covertlab.blocks.graph import Assembly, Signals
from covertlab.control.session import Session
from covertlab.engines.message import attach_message_receiver, message_source
from covertlab.engines.recording import attach_recording
from covertlab.errors import InputError


class MessageSource(Assembly):
    """Output: Alice's samples, carrying the scenario's `message.file`."""

    def __init__(self, session: Session) -> None:
        _need_message(session)
        super().__init__("message source", session, 0, 1)
        self.connect(message_source(self.graph, session), self)


class MessageSink(Assembly):
    """Input: what Bob receives. The message goes into the run folder."""

    def __init__(self, session: Session) -> None:
        _need_message(session)
        super().__init__("message receiver", session, 1, 0)
        attach_message_receiver(self.graph, session, Signals((self, 0), None, ()))


class Recorder(Assembly):
    """Inputs: what Bob receives, then each of Willie's antennas, and in a paired run each again
    without Alice. SigMF goes into the run folder.
    """

    def __init__(self, session: Session) -> None:
        if not session.scenario.run.record:
            raise InputError("the Recorder needs a scenario with run.record = true")
        streams = session.scenario.willie_streams
        super().__init__("recorder", session, 1 + streams, 0)
        willie = tuple((self, 1 + port) for port in range(streams))
        attach_recording(self.graph, session, Signals((self, 0), None, willie))
        # Until the folder opens, this tells the Controller that the option is served.
        session.contribute("recording", lambda: None)


def _need_message(session: Session) -> None:
    if not session.scenario.message.enabled:
        raise InputError("the message blocks need a scenario that sets message.file")
