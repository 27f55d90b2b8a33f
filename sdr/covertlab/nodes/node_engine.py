"""The engine of a run on four nodes: it calibrates their paths, starts them, and scores."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.control.session import Session, describe_error
from covertlab.errors import InputError
from covertlab.nodes.node_group import NodeGroup
from covertlab.nodes.node_link import RECEIVERS, ROLES, TRANSMITTERS, ControllerLink, Message
from covertlab.radio.burst_format import ALICE, USERS, Layout
from covertlab.radio.levels import back_off, own_noise, spare_range_db
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.slot_order import mark_runs, planned
from covertlab.scenario.model import Scenario
from covertlab.scenario.radio_table import check_fits_radios

# A receiver undoes the path of the first of these: Bob needs Alice's phase, and most of Willie's
# energy is the users'. The other transmitter makes up the difference between the two paths.
_SENDERS = {"bob": (ALICE, USERS), "willie": (USERS, ALICE)}
_TABLES_FOR_NODES = ("link", "run", "cover", "channel", "pilots")


def check_fits_nodes(scenario: Scenario) -> None:
    check_fits_radios(scenario)
    unserved = {
        "a message": scenario.message.enabled,
        "run.record": scenario.run.record,
        f"willie.detector = {scenario.willie.detector}": scenario.willie.has_score,
        "run.engine = statistic": scenario.run.engine == "statistic",
        "radio.calibration": scenario.radio.calibration is not None,
    }
    if names := [name for name, asked in unserved.items() if asked]:
        raise InputError(f"nodes don't take {names[0]}; `covertlab run` does")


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
        self._session, self._nodes = session, NodeGroup(ControllerLink(listen, keys))
        self._paths: dict[tuple[str, str], Calibration] = {}
        self._received: dict[str, dict[str, Array]] = {role: {} for role in RECEIVERS}
        self._scored = 0
        self._spectrum: dict[str, Any] | None = None
        self._nodes.on_report = self._take_report
        session.controller.paced = False
        session.on_close.callback(self._dismiss)
        try:
            say(f"Waiting for alice, users, bob and willie on {self._nodes.link.endpoint}")
            self._nodes.gather(wait_seconds)
            self._settings = self._open_radios()
            say("Calibrating")
            for sender in TRANSMITTERS:
                self._sound(sender)
            self._prepare()
        except Exception as error:
            session.fail(error)  # So that the nodes are told why.
            raise
        session.contribute("nodes", self._describe)
        session.contribute("spectrum", lambda: self._spectrum)
        session.on_open.append(self._store_paths)

    def start(self) -> None:
        delays = {path: found.delay_samples for path, found in self._paths.items()}
        slower = np.mean([delays["alice", role] - delays["users", role] for role in RECEIVERS])
        self._nodes.start_together(ROLES, {"alice": round(slower)})
        self._nodes.running = True

    def poll(self) -> None:
        self._nodes.attend()
        count = min(len(columns.get("valid", ())) for columns in self._received.values())
        if count == 0:
            return
        bob, willie = (
            {name: values[:count] for name, values in self._received[role].items()}
            for role in RECEIVERS
        )
        for columns in self._received.values():
            columns.update({name: values[count:] for name, values in columns.items()})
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
            rate=scenario.run.sample_rate,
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

    def _sound(self, sender: str) -> None:
        roles = (sender, *RECEIVERS)
        self._nodes.ask_all("sound", roles, sender=sender, token=secrets.randbits(32))
        self._nodes.start_together(roles, {})
        for receiver, reply in self._nodes.collect("path", RECEIVERS).items():
            self._paths[sender, receiver] = Calibration(**reply["path"])
        self._nodes.ask_all("rest", [sender])

    def _prepare(self) -> None:
        segment, token = self._session.controller.segments[0], secrets.randbits(32)
        scenario, orders = segment.scenario, dict[str, Message]()
        scales: dict[str, list[Array]] = {role: [] for role in TRANSMITTERS}
        noises, added = (scenario.link.noise_bob, scenario.link.noise_willie), []
        for receiver, noise in zip(RECEIVERS, noises, strict=True):
            senders = [TRANSMITTERS[sender] for sender in _SENDERS[receiver]]
            paths = [self._paths[sender, receiver] for sender in senders]
            ratios = [np.abs(paths[0].response / path.response) for path in paths]
            scale = back_off(segment) / float(np.max(ratios))
            try:
                spare_range_db(paths[0], scale, noise)
            except InputError as error:
                weaker = senders[int(ratios[1].mean() > 1)]
                raise InputError(f"from {weaker} to {receiver} there is {error}") from None
            added.append(noise - own_noise(paths[0], scale))
            for sender, ratio in zip(senders, ratios, strict=True):
                scales[sender].append(scale * ratio)
            orders[receiver] = {
                "samples": scenario.run.samples,
                "senders": _SENDERS[receiver],
                "paths": [path.model_dump(mode="json") for path in paths],
                "scale": scale,
                "noise": noise,
            }
        tables = scenario.model_dump(mode="json", exclude={"run": {"threads"}})
        keys = {f"{t}.{key}": value for t in _TABLES_FOR_NODES for key, value in tables[t].items()}
        orders["alice"] = {"scenario": keys, "scale": scales["alice"]}
        orders["users"] = {"scenario": keys, "scale": scales["users"], "added_noise": added}
        orders["bob"]["scenario"], orders["willie"]["threshold"] = keys, segment.threshold
        self._nodes.ask(
            "prepare", {role: order | {"token": token} for role, order in orders.items()}
        )

    def _take_report(self, message: Message) -> None:
        if message["kind"] == "touched":
            self._session.mark_invalid(message["first"], message["count"])
        elif message["kind"] == "spectrum":
            self._spectrum = message["spectrum"]
        elif message["kind"] == "slots":
            columns = self._received[message["role"]]
            for name, values in message["columns"].items():
                columns[name] = (
                    np.append(columns[name], values) if name in columns else np.array(values)
                )

    def _store_paths(self) -> None:
        if (folder := self._session.folder) is not None:
            for (sender, receiver), path in self._paths.items():
                path.write(folder / f"calibration-{sender}-{receiver}.json")

    def _describe(self) -> dict[str, Any]:
        faults = self._nodes.link.faults
        share = Layout(self._session.controller.samples).share
        return {
            "receiver_rate": self._settings["willie"]["sample_rate"] * share,
            "roles": {
                role: {"settings": self._settings[role], "faults": faults[role]} for role in ROLES
            },
            "paths": [
                {"from": sender, "to": receiver, **path.figures()}
                for (sender, receiver), path in self._paths.items()
            ],
        }

    def _dismiss(self) -> None:
        link, error = self._nodes.link, self._session.error
        for role in link.joined:
            link.send(
                role, "end", status=self._session.status, error=error and describe_error(error)
            )
        link.close()
