"""The controller's view of its four nodes: giving orders, noticing losses, and sharing a time."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.nodes.node_link import ROLES, ControllerLink, Message

# Opening a radio may load its FPGA, and UHD lets no other thread run meanwhile.
_SETUP_PATIENCE, _RUN_PATIENCE, _SUSPECT_SECONDS = 90.0, 5.0, 1.5
# Two readings less than half a second apart, with phases as close, follow the same pulse.
_SAME_PULSE_SECONDS = 0.4
_CLOCK_ATTEMPTS = 100


class NodeGroup:
    def __init__(self, link: ControllerLink) -> None:
        self.link = link
        self.running = False
        self.on_report: Callable[[Message], None] = lambda message: None
        self._replies: dict[tuple[str, str], Message] = {}
        self._origins: dict[str, int] = {}
        self._margin = 0

    def gather(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while missing := [role for role in ROLES if role not in self.link.joined]:
            if time.monotonic() > deadline:
                raise CovertlabError(
                    f"no node joined as {' or '.join(missing)} in {seconds:g} s; start each with "
                    f"`covertlab node ROLE --controller {self.link.endpoint}`, and the same --keys"
                )
            self.attend(0.05)

    def ask(self, kind: str, orders: Mapping[str, Mapping[str, Any]]) -> dict[str, Message]:
        for role, fields in orders.items():
            self.link.send(role, kind, **fields)
        return self.collect("done", orders)

    def ask_all(self, kind: str, roles: Iterable[str], **fields: Any) -> dict[str, Message]:
        return self.ask(kind, dict.fromkeys(roles, fields))

    def collect(self, kind: str, roles: Iterable[str]) -> dict[str, Message]:
        while any((role, kind) not in self._replies for role in roles):
            self.attend(0.05)
        return {role: self._replies.pop((role, kind)) for role in roles}

    def attend(self, seconds: float = 0) -> None:
        """Take in what the nodes have sent, and raise if one has failed or gone."""
        # Read first, because a node that fails says why before it goes.
        lost = self.link.disconnected + self.link.silent_for(
            _RUN_PATIENCE if self.running else _SETUP_PATIENCE
        )
        for _ in range(max(1, self.link.inbox.qsize())):
            if (message := self.link.receive(seconds)) is None:
                break
            if message["kind"] == "failed":
                self._raise_failure(message)
            elif message["kind"] in ("done", "path"):
                self._replies[message["role"], message["kind"]] = message
            else:
                self.on_report(message)
        if lost:
            raise _loss(lost[0])

    def share_time(self, rate: float) -> None:
        """Find one PPS edge that every radio saw. Its time on each clock is that radio's origin."""
        for _ in range(_CLOCK_ATTEMPTS):
            asked = time.monotonic()
            clocks = self.ask_all("clock", ROLES)
            taken = time.monotonic() - asked
            phases = [(clock["now"] - clock["pps"]) / rate for clock in clocks.values()]
            if max(taken, max(phases) - min(phases)) < _SAME_PULSE_SECONDS:
                self._origins = {role: clock["pps"] for role, clock in clocks.items()}
                self._margin = math.ceil(2 * taken * rate)
                return
        raise CovertlabError(
            "the radios don't agree on the PPS: feed them all from one source, and keep the "
            f"network's round trip under {_SAME_PULSE_SECONDS} s"
        )

    def start_together(self, roles: Iterable[str], early: Mapping[str, int]) -> int:
        """Start the prepared flowgraphs at one instant, or `early` samples before it.

        It returns that instant, in samples from the shared PPS edge.
        """
        replies = self.ask_all("start", roles)
        start = max(reply["earliest"] - self._origins[role] for role, reply in replies.items())
        start += self._margin
        ticks = {role: self._origins[role] + start - early.get(role, 0) for role in roles}
        self.ask("go", {role: {"tick": tick} for role, tick in ticks.items()})
        return int(start)

    def _raise_failure(self, message: Message) -> None:
        # A receiver gives up on a silent transmitter before the controller does.
        if self.running and (silent := self.link.silent_for(_SUSPECT_SECONDS)):
            raise _loss(silent[0])
        kind = InputError if message.get("bad_input") else CovertlabError
        raise kind(f"the {message['role']} node failed: {message.get('error')}")


def _loss(role: str) -> CovertlabError:
    return CovertlabError(f"lost the {role} node: its heartbeats stopped")
