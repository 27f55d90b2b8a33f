"""The engine of a run on four nodes: it calibrates their paths, starts them, and judges."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from covertlab.control.recorder import SessionRecorder
from covertlab.control.session import Session
from covertlab.errors import CovertlabError, InputError, describe_error
from covertlab.judging.willie import Willie
from covertlab.models.wardens.base import Observation
from covertlab.nodes.node_design import describe_design, planned
from covertlab.nodes.node_group import NodeGroup, NodePaths
from covertlab.nodes.node_link import ROLES, ControllerLink, Message, unpack
from covertlab.radio.burst_format import RECEIVERS, TRANSMITTERS, Layout
from covertlab.radio.equaliser import ColumnQueue, Reports
from covertlab.radio.error_budget import Levels
from covertlab.radio.plain_receiver import PlainRecord, check_room_on_radios
from covertlab.scenario.needs import Feature
from covertlab.simulating.observation import observe, told
from covertlab.simulating.planner import StageDemands

_MAX_BACKLOG_BYTES = 1 << 29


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
        check_room_on_radios(session)
        controller = session.controller
        self._session, self._nodes = session, NodeGroup(ControllerLink(listen, keys))
        self._layout = Layout(controller.samples, session.scenario.radio.separate)
        # With separate paths the transmitters report too, for the audit of Willie's cable.
        self._reports = Reports(ROLES if self._layout.separate else RECEIVERS, session.mark_invalid)
        self._willie, self._needs = Willie(), controller.segments[0].warden.needs
        self._record: PlainRecord | None = None
        self._records_slots = session.scenario.run.record and not self._layout.separate
        self._unrecorded = ColumnQueue()
        self._spectrum: dict[str, Any] | None = None
        self._nodes.on_report = self._take_report
        controller.meet(StageDemands(sets_the_pace=True))
        controller.runs_on.append(Feature.NODES)
        session.on_close.callback(self._dismiss)
        try:
            say(f"Waiting for alice, users, bob and willie on {self._nodes.link.endpoint}")
            levels, design = Levels.of(controller), describe_design(controller)
            self._nodes.gather(wait_seconds)
            self._nodes.ask_all("design", (*TRANSMITTERS, "bob"), **design)
            self._settings = self._open_radios()
            say("Calibrating")
            self._sounded = NodePaths(self._nodes, self._layout, levels)
            if (plain := self._sounded.paths.plain) is not None:
                self._record = PlainRecord(session, plain, levels, self._settings["willie"])
            self._prepare()
        except Exception as error:
            session.fail(error)  # So that the nodes are told why.
            raise
        session.contribute("nodes", self._describe)
        session.contribute("spectrum", lambda: self._spectrum)
        session.on_open.append(self._store_paths)
        if self._records_slots:
            session.on_open.append(self._start_recording)

    def start(self) -> None:
        self._nodes.start_together(ROLES, {"alice": self._sounded.alice_early})
        self._nodes.running = True

    def poll(self) -> None:
        self._nodes.attend()
        session, first = self._session, self._reports.first
        if not (joined := self._reports.take_joined()):
            return
        if sum(values.nbytes for values in joined.values()) > _MAX_BACKLOG_BYTES:
            raise CovertlabError("the controller falls behind the nodes: lower run.sample_rate")
        if self._record is not None:
            self._record.hold(joined)
        if self._records_slots:
            self._unrecorded.put({role: joined[role] for role in RECEIVERS})
        for plan, rows in planned(session.controller, first, len(joined["energy"])):
            known = told([plan], session.scenario.willie.knows)
            if self._needs == "energy":
                heard = [Observation(joined["energy"][rows], known=known)]
            else:
                heard = observe([joined["willie"][rows]], 1, self._needs, known)
            judged = self._willie.judge(plan.segment, plan.first, heard)
            session.add(plan.first, judged | {"sinr": joined["sinr"][rows]})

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
        """Samples cross the network only where the warden or a recording needs them."""
        columns = ["valid", "sinr", "energy", "sent", "gain"]
        if self._needs != "energy":
            columns.append("willie")
        if self._session.scenario.run.record:
            columns += RECEIVERS if self._records_slots else ("raw", "ticks")
        shared = {"token": secrets.randbits(32), "columns": columns}
        orders = self._sounded.orders()
        self._nodes.ask("prepare", {role: order | shared for role, order in orders.items()})

    def _take_report(self, message: Message) -> None:
        if message["kind"] == "touched":
            self._session.mark_invalid(*message["slots"])
        elif message["kind"] == "spectrum":
            self._spectrum = message["spectrum"]
        elif message["kind"] == "slots":
            columns = {name: unpack(text) for name, text in message["columns"].items()}
            self._reports[message["role"]].put(columns)

    def _store_paths(self) -> None:
        if (folder := self._session.folder) is not None:
            for (sender, receiver), path in self._sounded.bursts.items():
                path.write(folder / f"calibration-{sender}-{receiver}.json")

    def _start_recording(self) -> None:
        session, settings = self._session, self._settings["willie"]
        rate, size = settings["sample_rate"] * self._layout.share, self._layout.samples
        facts = {"core:sample_rate": rate, "core:hw": settings["device"]}
        recorder = SessionRecorder(session, RECEIVERS[::-1], size, facts, settings["rx_frequency"])
        session.contribute("recording", recorder.recording.summary)
        session.on_rows.append(lambda rows: recorder.append(rows, self._unrecorded.take(rows.size)))

    def _describe(self) -> dict[str, Any]:
        faults = self._nodes.link.faults
        return {
            "roles": {
                role: {"settings": self._settings[role], "faults": faults[role]} for role in ROLES
            },
            "paths": [
                {"from": sender, "to": receiver, **path.figures()}
                for (sender, receiver), path in self._sounded.bursts.items()
            ],
            **self._sounded.paths.figures(self._settings["willie"]["sample_rate"]),
            "willie_cable": self._record and self._record.figures(),
        }

    def _dismiss(self) -> None:
        link, error = self._nodes.link, self._session.error
        for role in link.joined:
            link.send(
                role, "end", status=self._session.status, error=error and describe_error(error)
            )
        link.close()
