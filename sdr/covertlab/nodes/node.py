"""One node: a radio that carries out its controller's orders. docs/nodes.md has their sequence."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from covertlab.control.controller import Controller
from covertlab.engines.runner import warm_up
from covertlab.errors import CovertlabError, InputError, describe_error
from covertlab.nodes.node_design import follow_design
from covertlab.nodes.node_link import Message, NodeLink
from covertlab.nodes.roles import Role
from covertlab.radio import flowgraph as flowgraphs
from covertlab.radio.burst_format import TRANSMITTERS, Layout
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import radio_needs
from covertlab.radio.error_budget import Levels
from covertlab.radio.flowgraph import POLL_SECONDS, RadioFlowgraph
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.transmitter import check_rate
from covertlab.radio.uhd_blocks import comes_true
from covertlab.scenario.model import Scenario

# With the burst in hand and the device's buffer, this keeps a transmitter's last word within 2 s.
_ON_AIR_PATIENCE = 1.2
_PATIENCE = 20.0


class Node:
    """Its `own` scenario gives it its radio, and its copies of the user's files."""

    def __init__(self, role: str, own: Scenario, endpoint: str, keys: Path | None) -> None:
        self._role, self._own, self._transmits = role, own, role in TRANSMITTERS
        self._controller: Controller | None = None  # Willie has none.
        self._radio: Radio
        self._layout: Layout
        self._air: RadioFlowgraph | None = None
        # Who is sounding, and what gives the path once it has been heard.
        self._sounding: tuple[str, Callable[[], Calibration | PlainPath | None]] | None = None
        self._lost = False
        self.settings: dict[str, Any] | None = None
        self.link = NodeLink(endpoint, keys, role)
        self.link.on_beat = self._mind_controller

    def serve(self, wait_seconds: float, say: Callable[[str], None]) -> dict[str, Any]:
        """Follow orders until the run ends. However that happens, the transmitter stops."""
        try:
            return self._follow(wait_seconds, say)
        except CovertlabError:
            # Transmitters stop when the controller goes, which a receiver takes for a broken cable.
            if self.link.is_abandoned:
                raise self._loss() from None
            raise

    def _loss(self) -> CovertlabError:
        return CovertlabError(f"lost the controller at {self.link.endpoint}, and stopped")

    def _follow(self, wait_seconds: float, say: Callable[[str], None]) -> dict[str, Any]:
        try:
            self._join(wait_seconds)
            say(f"Joined the controller at {self.link.endpoint}")
            while (order := self.link.receive(POLL_SECONDS)) is None or order["kind"] != "end":
                self._check()
                if order is not None:
                    self.link.send("done", **self._obey(order))
        except BaseException as error:
            cause = (
                "it was stopped" if isinstance(error, KeyboardInterrupt) else describe_error(error)
            )
            self.link.send("failed", error=cause, bad_input=isinstance(error, InputError))
            raise
        finally:
            self._fall_silent()
            self._rest()
            self.link.close()
            if self.settings is not None:
                self._radio.close()
        outcome = {"status": order["status"], "error": order["error"]}
        return {
            "role": self._role,
            **outcome,
            "settings": self.settings,
            "faults": self.link.faults,
        }

    def _join(self, seconds: float) -> None:
        if not comes_true(lambda: self.link.heard_at is not None, seconds):
            raise CovertlabError(
                f"no controller answered at {self.link.endpoint} in {seconds:g} s; check that "
                "it is running there, and that both ends have the same --keys"
            )

    def _mind_controller(self, silence: float) -> None:
        on_air = self._transmits and (air := self._air) is not None and air.start_tick is not None
        if silence > (_ON_AIR_PATIENCE if on_air else _PATIENCE) and not self._lost:
            self._lost = True
            self._fall_silent()

    def _fall_silent(self) -> None:
        if (air := self._air) is not None:
            air.finished.set()
        if self.settings is not None:
            self._radio.silence()

    def _check(self) -> None:
        if self._lost:
            raise self._loss()
        if self._air is None or self._air.start_tick is None:
            return
        self.link.faults = self._air.counts()
        if self._sounding is None:
            self._air.check()
            return
        senders, result = self._sounding
        try:
            path = result()
        except CovertlabError as error:
            raise type(error)(f"while {senders} sent, {error}") from None
        if path is not None:
            self._rest()
            fields = asdict(path) if isinstance(path, PlainPath) else path.model_dump(mode="json")
            self.link.send("path", path=fields)

    def _obey(self, order: Message) -> Message:
        match order["kind"]:
            case "design":
                self._controller = follow_design(order, self._own)
            case "open":
                return {"settings": self._open(order)}
            case "clock":
                return {"pps": self._radio.last_pps(), "now": self._radio.now()}
            case "sound":
                self._air, sender = RadioFlowgraph(self._radio), TRANSMITTERS.index(order["sender"])
                result = flowgraphs.sound_bursts(self._air, sender, order["token"])
                self._sounding = order["sender"], result
            case "sound plainly":
                self._air, levels = RadioFlowgraph(self._radio), Levels(**order["levels"])
                senders = [TRANSMITTERS.index(self._role)] if self._transmits else []
                plain = flowgraphs.sound_plainly(self._air, self._layout, levels, senders)
                self._sounding = " and ".join(TRANSMITTERS), plain
            case "prepare":
                self._prepare(order)
            case "start" if self._air is not None:
                self._air.start()
                return {"earliest": self._air.first_tick()}
            case "go" if self._air is not None:
                self._air.begin_at(order["tick"])
            case "rest":
                self._rest()
        return {}

    def _open(self, order: Message) -> dict[str, Any]:
        table, separate = self._own.radio, order["separate"]
        self._layout = Layout(order["samples"], separate)
        self._radio = Radio(
            table.model_copy(update={"frequency": table.frequency or order["frequency"]}),
            order["rate"],
            transmit=self._transmits,
            receive=not self._transmits,
            channels=2 if separate and self._transmits else 1,
            shared=True,
            medium=order["run_id"],
            serial=self._role,
            cable="1" if separate and self._role == "willie" else "0",
        )
        self.settings = self._radio.settings
        check_rate(self._layout, self._radio.rate)
        self._radio.wait_for_pps()
        return self.settings

    def _prepare(self, order: Message) -> None:
        controller = self._controller
        self._air = RadioFlowgraph(
            self._radio, finished=controller.finished if controller else None
        )
        role = Role(self._air, self._layout, self.link, order)
        if controller is None:
            role.be_willie()
            return
        controller.meet(radio_needs(self._layout))
        warm_up(controller)
        if self._transmits:
            role.transmit(self._role, controller)
        else:
            role.be_bob(controller)

    def _rest(self) -> None:
        if self._air is not None:
            self._air.stop()
        self._air = self._sounding = None
