"""The engine of a run on four nodes: it calibrates their paths, starts them, and scores."""

import base64
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.control.session import Session
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.errors import InputError, describe_error
from covertlab.models.resolve import resolve
from covertlab.nodes.node_group import NodeGroup
from covertlab.nodes.node_link import RECEIVERS, ROLES, TRANSMITTERS, ControllerLink, Message
from covertlab.nodes.node_paths import NodePaths
from covertlab.radio.burst_format import Layout
from covertlab.radio.error_budget import Levels
from covertlab.radio.plain_record import PlainRecord, check_room_for_raw
from covertlab.radio.slot_order import mark_runs, planned
from covertlab.scenario.model import Scenario
from covertlab.simulating.batching import StageDemands

_TABLES_FOR_NODES = ("link", "run", "cover", "channel", "pilots")


def check_fits_nodes(scenario: Scenario) -> None:
    models = resolve(scenario)
    own = next(iter(models.own), None)
    unserved = {
        "a message": scenario.message.enabled,
        "link.window above 1": scenario.has_windows,
        "run.record on a shared path": scenario.run.record and not scenario.radio.separate,
        f"willie.detector = {scenario.willie.detector}": not models.warden.on_energy,
        "run.engine = statistic": scenario.run.engine == "statistic",
        "radio.calibration": scenario.radio.calibration is not None,
        f"your own code as {own}, which would have to run alike on every host": own is not None,
        "channel.law = trace, whose file the other hosts lack": scenario.channel.law == "trace",
        "link.model = measured, which each node would have to repeat": (
            scenario.link.model == "measured"
        ),
    }
    if names := [name for name, asked in unserved.items() if asked]:
        raise InputError(f"nodes don't take {names[0]}; `covertlab run` does")
    scenario.changed({"radio.args": "virtual"})  # This refuses what no radio can carry.


class NodeEngine:
    def __init__(
        self,
        session: Session,
        *,
        listen: str,
        keys: Path | None,
        wait_seconds: float,
        say: Callable[[str], None],
    ) -> None:
        check_room_for_raw(session)
        self._session, self._nodes = session, NodeGroup(ControllerLink(listen, keys))
        self._layout = Layout(session.controller.samples, session.scenario.radio.separate)
        # With separate paths the transmitters report too, for the audit of Willie's cable.
        reporting = ROLES if self._layout.separate else RECEIVERS
        self._columns: dict[str, dict[str, SlotQueue]] = {role: {} for role in reporting}
        self._record: PlainRecord | None = None
        self._scored = 0
        self._spectrum: dict[str, Any] | None = None
        self._nodes.on_report = self._take_report
        session.controller.meet(StageDemands(sets_the_pace=True))
        session.on_close.callback(self._dismiss)
        try:
            say(f"Waiting for alice, users, bob and willie on {self._nodes.link.endpoint}")
            self._levels = Levels.of(session.controller)
            self._nodes.gather(wait_seconds)
            self._settings = self._open_radios()
            say("Calibrating")
            self._paths = NodePaths(self._nodes, self._layout, self._levels)
            if self._paths.plain is not None:
                settings = self._settings["willie"]
                self._record = PlainRecord(session, self._paths.plain, self._levels, settings)
            self._prepare()
        except Exception as error:
            session.fail(error)  # So that the nodes are told why.
            raise
        session.contribute("nodes", self._describe)
        session.contribute("spectrum", lambda: self._spectrum)
        session.on_open.append(self._store_paths)

    def start(self) -> None:
        self._nodes.start_together(ROLES, {"alice": self._paths.alice_early})
        self._nodes.running = True

    def poll(self) -> None:
        self._nodes.attend()
        count = min(min(map(len, own.values()), default=0) for own in self._columns.values())
        if count == 0:
            return
        taken: dict[str, dict[str, Array]] = {
            role: {name: waiting.take(count) for name, waiting in own.items()}
            for role, own in self._columns.items()
        }
        bob, willie = (taken[role] for role in RECEIVERS)
        if self._record is not None:
            self._record.sent.put(np.add(*(taken[role]["sent"] for role in TRANSMITTERS)))
            self._record.gains.put(willie.pop("gain"))
        first, self._scored = self._scored, self._scored + count
        mark_runs(first, bob.pop("valid") & willie.pop("valid"), self._session.mark_invalid)
        for plan in planned(self._session.controller, first, count):
            rows = slice(plan.first - first, plan.stop - first)
            self._session.add(plan.first, {name: v[rows] for name, v in (bob | willie).items()})

    def stop(self) -> None:
        """The nodes are dismissed when the session closes, as they are after any other end."""

    def _open_radios(self) -> dict[str, dict[str, Any]]:
        scenario = self._session.scenario
        replies = self._nodes.ask_all(
            "open",
            ROLES,
            run_id=self._session.run_id,
            samples=scenario.run.samples,
            separate=scenario.radio.separate,
            rate=scenario.run.sample_rate or scenario.radio.default_rate,
            frequency=scenario.radio.frequency,
        )
        settings = {role: reply["settings"] for role, reply in replies.items()}
        rates = {role: own["sample_rate"] for role, own in settings.items()}
        tuned = {
            role: own.get("tx_frequency") or own["rx_frequency"] for role, own in settings.items()
        }
        for key, taken, slack in (
            ("run.sample_rate", rates, 1e-3),
            ("radio.frequency", tuned, 100),
        ):
            if max(taken.values()) - min(taken.values()) > slack:
                listed = ", ".join(f"{role} {value:.10g}" for role, value in taken.items())
                raise InputError(
                    f"the radios differ in {key} ({listed}); give one that all can take"
                )
        self._nodes.share_time(rates["bob"])
        return settings

    def _prepare(self) -> None:
        segment, token = self._session.controller.segments[0], secrets.randbits(32)
        scenario, orders = segment.scenario, self._paths.orders()
        tables = scenario.model_dump(mode="json", exclude={"run": {"threads", "record"}})
        keys = {f"{t}.{key}": value for t in _TABLES_FOR_NODES for key, value in tables[t].items()}
        for role in (*TRANSMITTERS, "bob"):
            orders[role]["scenario"] = keys
        orders["willie"] |= {"threshold": segment.thresholds, "record": scenario.run.record}
        self._nodes.ask(
            "prepare", {role: order | {"token": token} for role, order in orders.items()}
        )

    def _take_report(self, message: Message) -> None:
        if message["kind"] == "touched":
            self._session.mark_invalid(message["first"], message["count"])
        elif message["kind"] == "spectrum":
            self._spectrum = message["spectrum"]
        elif message["kind"] == "slots":
            for name, values in message["columns"].items():
                self._columns[message["role"]].setdefault(name, SlotQueue()).put(np.array(values))
            if self._record is not None and message.get("raw"):
                raw = np.frombuffer(base64.b64decode(message["raw"]), np.complex64)
                self._record.hold(
                    np.array(message["ticks"]), raw.reshape(len(message["ticks"]), -1)
                )

    def _store_paths(self) -> None:
        if (folder := self._session.folder) is not None:
            for (sender, receiver), path in self._paths.bursts.items():
                path.write(folder / f"calibration-{sender}-{receiver}.json")

    def _describe(self) -> dict[str, Any]:
        faults = self._nodes.link.faults
        return {
            "receiver_rate": self._settings["willie"]["sample_rate"] * self._layout.share,
            "roles": {
                role: {"settings": self._settings[role], "faults": faults[role]} for role in ROLES
            },
            "paths": [
                {"from": sender, "to": receiver, **path.figures()}
                for (sender, receiver), path in self._paths.bursts.items()
            ],
            **self._levels.figures(self._paths.own_noises, self._paths.gain_error),
            "willie_cable": self._record and self._record.figures(),
        }

    def _dismiss(self) -> None:
        link, error = self._nodes.link, self._session.error
        for role in link.joined:
            link.send(
                role, "end", status=self._session.status, error=error and describe_error(error)
            )
        link.close()
