"""The controller's view of its four nodes: its orders, their shared time, and their paths."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError, InputError
from covertlab.nodes.node_link import ROLES, ControllerLink, Message
from covertlab.radio.burst_format import (
    ALICE,
    CARRIERS,
    FFT,
    GUARD,
    RECEIVERS,
    TRANSMITTERS,
    USERS,
    Layout,
)
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.paths import Paths
from covertlab.radio.plain_path import PlainPath

# Opening a radio may load its FPGA, and UHD lets no other thread run meanwhile.
_SETUP_PATIENCE, _RUN_PATIENCE, _SUSPECT_SECONDS = 90.0, 5.0, 1.5
# Two readings less than half a second apart, with phases as close, follow the same pulse.
_SAME_PULSE_SECONDS = 0.4
_CLOCK_ATTEMPTS = 100

# A receiver undoes the path of the first of these: Bob needs Alice's phase, and most of Willie's
# energy is the users'. The other transmitter makes up the difference between the two paths.
_SENDERS = {"bob": (ALICE, USERS), "willie": (USERS, ALICE)}
# Carriers this far apart, as a share of their spacing, leak −43 dB into their neighbours.
_MAX_CARRIERS_APART = 0.004
_MAX_PPM_APART = 0.2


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


class NodePaths:
    """Making it sounds every path, and refuses those that can't serve the scenario."""

    def __init__(self, nodes: NodeGroup, layout: Layout, levels: Levels) -> None:
        self._nodes, self._layout, self._levels = nodes, layout, levels
        self._receivers = RECEIVERS[: layout.receivers]  # those who get bursts
        self.bursts: dict[tuple[str, str], Calibration] = {}
        self._sounded_at: dict[str, int] = {}
        for sender in TRANSMITTERS:
            self._sound(sender)
        self._check_clocks()
        budgets = [self._budget(role) for role in self._receivers]
        self.paths = Paths(levels, budgets, self._sound_plainly() if layout.separate else None)

    @property
    def alice_early(self) -> int:
        """The samples by which Alice must start before the users, to arrive with them."""
        return round(np.mean(self._lags()))

    def orders(self) -> dict[str, Message]:
        """For each role, what it needs to know of its paths."""
        levels, plain = asdict(self._levels), self.paths.plain
        orders: dict[str, Message] = {role: {"scale": []} for role in TRANSMITTERS}
        for role, budget in zip(self._receivers, self.paths.bursts, strict=True):
            for sender, ratio in zip(_SENDERS[role], self._ratios(role), strict=True):
                orders[TRANSMITTERS[sender]]["scale"].append(budget.scale * ratio)
            orders[role] = {
                "senders": _SENDERS[role],
                "paths": [path.model_dump(mode="json") for path in budget.paths],
                "scale": budget.scale,
                "levels": levels,
            }
        if plain is not None:
            for role, scale in zip(TRANSMITTERS, plain.scales(self._levels), strict=True):
                orders[role]["scale"].append(np.full(CARRIERS, scale))
            orders["willie"] = {"path": asdict(plain), "levels": levels}
        orders["users"]["added_noise"] = self.paths.added_noises
        return orders

    def _sound(self, sender: str) -> None:
        roles = (sender, *self._receivers)
        self._nodes.ask_all("sound", roles, sender=sender, token=secrets.randbits(32))
        self._sounded_at[sender] = self._nodes.start_together(roles, {})
        for receiver, reply in self._nodes.collect("path", self._receivers).items():
            self.bursts[sender, receiver] = Calibration(**reply["path"])
        self._nodes.ask_all("rest", [sender])

    def _sound_plainly(self) -> PlainPath:
        roles, samples = (*TRANSMITTERS, "willie"), self._layout.samples
        self._nodes.ask_all("sound plainly", roles, levels=asdict(self._levels))
        self._nodes.start_together(roles, {"alice": self.alice_early})
        path = PlainPath(**self._nodes.collect("path", ["willie"])["willie"]["path"])
        self._nodes.ask_all("rest", TRANSMITTERS)
        # Her signal would spill into the next slot, and he would hear less of her than he could.
        if (apart := abs(path.delays[ALICE] - path.delays[USERS])) > max(2, samples / 50):
            raise InputError(
                f"Alice and the users reach Willie {apart} samples apart, though they reach Bob "
                "together: use cables of like length, or raise run.samples"
            )
        path.check(self._levels, samples, self._levels.slots)
        return path

    def _lags(self) -> list[float]:
        return [self._delay("alice", role) - self._delay("users", role) for role in self._receivers]

    def _delay(self, sender: str, receiver: str) -> float:
        """As at the last sounding. A receiver on a clock of its own sees every delay drift."""
        path, since = self.bursts[sender, receiver], self._sounded_at["users"]
        since -= self._sounded_at[sender]
        return path.delay_samples - path.clock_offset_ppm * 1e-6 * since

    def _check_clocks(self) -> None:
        """Their signals add within each symbol, so no receiver can follow the two apart."""
        alice, users = (self.bursts[sender, "bob"] for sender in TRANSMITTERS)
        hertz = abs(alice.carrier_offset_hz - users.carrier_offset_hz)
        ppm = abs(alice.clock_offset_ppm - users.clock_offset_ppm)
        spacing = float(alice.settings["sample_rate"]) / FFT
        if hertz > _MAX_CARRIERS_APART * spacing or ppm > _MAX_PPM_APART:
            raise InputError(
                f"alice's and the users' radios do not share a clock: their carriers are "
                f"{hertz:,.0f} Hz apart. Feed both with one 10 MHz reference, and leave "
                "radio.clock_source at external. A B200mini follows only the PPS, which may be too "
                "loose: lower radio.frequency, or use it to receive"
            )
        if np.ptp(lags := self._lags()) > GUARD:
            raise InputError(
                f"Alice and the users can't reach both receivers together: the delays differ by "
                f"{np.ptp(lags):.0f} samples. Join them in one combiner, before the splitter"
            )

    def _ratios(self, receiver: str) -> list[Array]:
        """What makes each sender as loud as the first, on every carrier."""
        paths = [self.bursts[TRANSMITTERS[sender], receiver] for sender in _SENDERS[receiver]]
        return [np.abs(paths[0].response / path.response) for path in paths]

    def _budget(self, role: str) -> BurstBudget:
        senders, ratios = _SENDERS[role], self._ratios(role)
        paths = [self.bursts[TRANSMITTERS[sender], role] for sender in senders]
        scale = self._levels.scale / float(np.max(ratios))
        budget = BurstBudget(self._levels, self._layout, paths, scale, senders.index(USERS))
        receiver = RECEIVERS.index(role)
        try:
            budget.spare_range_db(receiver)
        except InputError as error:
            weaker = TRANSMITTERS[senders[int(ratios[1].mean() > 1)]]
            raise InputError(f"from {weaker} to {role} there is {error}") from None
        budget.check(receiver, self._levels.slots)
        return budget
