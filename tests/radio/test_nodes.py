"""Nodes as processes of their own, each with a virtual radio on one medium."""

import json
import math
import re
import signal
import socket
import struct
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zmq

from covertlab.engines.runner import measure
from covertlab.errors import InputError
from covertlab.monitor.feed import ReplayFeed
from covertlab.monitor.reading import read
from covertlab.nodes import node_link as link
from covertlab.nodes.node_link import ControllerLink, NodeLink
from covertlab.scenario.loading import load_scenario
from covertlab.telemetry.security import make_keys
from helpers import refusal, wait_until
from radios import VIRTUAL, assert_unbiased, gain_error


def wait_for_slots(controller):
    slots = Path("out/slots.npy")
    wait_until(lambda: controller.poll() or (slots.exists() and slots.stat().st_size > 5000), 240)
    assert controller.poll() is None, controller.stderr.read()


def test_four_nodes_with_unequal_radios_measure_what_the_simulation_does(launch):
    make_keys(Path("keys"))
    controller, nodes = launch(
        "--slots 4000 --json",
        ["--keys", "keys"],
        alice=f"--set radio.tx_gain=53 --radio {VIRTUAL},late_every=101",
        users=f"--radio {VIRTUAL},underflow_every=83,offset=-200",
        bob=f"--set radio.rx_gain=24 --radio {VIRTUAL},overflow_every=2e6,leftover=1000",
        willie=f"--radio {VIRTUAL},noise=-46,model=b200mini,ppm=2",
    )
    printed, complaints = controller.communicate()
    assert controller.returncode == 0, complaints
    for node in nodes.values():
        assert node.wait() == 0, node.stderr.read()
    summary, rows = json.loads(printed), np.load("out/slots.npy")
    assert summary["agrees"] is True
    roles = summary["extras"]["nodes"]["roles"]
    assert roles["alice"]["settings"]["tx_gain"] == 53
    assert {node["settings"]["time_source"] for node in roles.values()} == {"external"}
    for role, fault in (("alice", "late_bursts"), ("users", "underflows"), ("bob", "overflows")):
        assert roles[role]["faults"][fault] >= 3
    assert 70 < summary["invalid_slots"] < 200
    assert len(list(Path("out").glob("calibration-*.json"))) == 4
    assert "users to willie" in Path("out/report.html").read_text()
    # White at the mean energy of 17.2. A look is of 8 slots, whose powers spread by a quarter.
    spectrum = summary["extras"]["spectrum"]
    level = np.mean(10 ** (np.array(spectrum["mean_db"]) / 10))
    assert level == pytest.approx(17.2, rel=5 * 0.25 / math.sqrt(spectrum["looks"]))
    replay = ReplayFeed(Path("out"), 0)
    health = {each.label: each.value for each in read(replay.watch.view, replay.reception()).health}
    assert f"{roles['bob']['faults']['overflows']} overflows at bob" in health["Radio faults"]

    measure(load_scenario(None, {"seed": 1, "slots": 4000}), store=True, out=Path("simulated"))
    simulated = np.load("simulated/slots.npy")
    valid, on = rows["valid"] != 0, (rows["valid"] & rows["alice_on"]) != 0
    # Alice and the users arrive in a phase of their own, which redraws their cross term.
    paths = {(path["from"], path["to"]): path for path in summary["extras"]["nodes"]["paths"]}
    for column, kept, worst, path in (
        ("energy", valid, 0.15, paths["users", "willie"]),
        ("sinr", on, 0.08, paths["alice", "bob"]),
    ):
        ratios = rows[column][kept] / simulated[column][kept]
        assert abs(ratios - 1).max() < worst
        error = math.hypot(
            ratios.std() / math.sqrt(ratios.size),
            gain_error(summary["extras"]["nodes"], path, rows.size),
        )
        assert abs(ratios.mean() - 1) < 5 * error


def test_receivers_on_their_own_clocks_and_impaired_transmitters_give_the_simulations_result(
    launch,
):
    own = f"--set radio.clock_source=internal --radio {VIRTUAL},ppm="
    impaired = f"--radio {VIRTUAL},phase_noise=1.5,image=-35,lo_leak=-45,p1db=6,settling=0.3"
    controller, _ = launch(
        "--slots 1500 --json", alice=impaired, users=impaired, bob=f"{own}5", willie=f"{own}-5"
    )
    printed, complaints = controller.communicate()
    assert controller.returncode == 0, complaints
    summary = json.loads(printed)
    offsets = [path["clock_offset_ppm"] for path in summary["extras"]["nodes"]["paths"]]
    assert offsets == pytest.approx([-5, 5, -5, 5], abs=0.05)
    assert summary["invalid_slots"] == 0
    assert_unbiased(np.load("out/slots.npy"))


def test_transmitters_that_share_no_clock_are_told_so(launch):
    controller, _ = launch("", alice=f"--set radio.clock_source=internal --radio {VIRTUAL},ppm=1")
    complaints = controller.communicate()[1]
    assert controller.returncode == 2
    assert re.search(r"do not share a clock: their carriers are 1,05\d Hz apart", complaints)


def test_a_node_with_a_gain_out_of_range_stops_all_before_anything_is_sent(launch):
    controller, nodes = launch("", users=f"--radio {VIRTUAL},model=n210 --set tx_gain=55")
    complaints = controller.communicate()[1]
    assert (controller.returncode, nodes["users"].wait()) == (2, 2)
    assert "0 to 31.5 dB" in complaints
    assert "Calibrating" not in complaints


class Wire:
    """A TCP relay on loopback. It can lose what it is given, and then reset its connections."""

    def __init__(self, endpoint):
        self._target = "127.0.0.1", int(endpoint.rpartition(":")[2])
        self._server = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._ends, self.losing, self.lost = [], False, b""
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._server.accept()[0], socket.create_connection(self._target)
                self._ends += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._relay, args=pair, daemon=True).start()

    def _relay(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if self.losing:
                    self.lost += data
                else:
                    sink.sendall(data)

    def reset(self, ends=slice(None)):
        for end in self._ends[ends]:
            with suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                end.shutdown(socket.SHUT_RD)
                end.close()
        self.losing = False

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.reset()


# With the second, the controller is never told that the old connection is dead.
@pytest.mark.parametrize("ends", [slice(2), slice(1)], ids=["both ends", "the node's end"])
def test_a_tcp_reset_loses_neither_the_node_nor_a_message(ends):
    controller = ControllerLink("127.0.0.1:*", None)
    wire = Wire(controller.endpoint)
    node = NodeLink(wire.endpoint, None, "bob")
    try:
        wait_until(lambda: controller.joined and node.heard_at)
        wire.losing = True
        node.send("slots", batch=0)
        controller.send("bob", "rest")
        wait_until(lambda: b"slots" in wire.lost and b"rest" in wire.lost)
        wire.reset(ends)
        node.send("slots", batch=1)
        assert [controller.receive(60)["batch"] for _ in range(2)] == [0, 1]
        assert node.receive(60)["kind"] == "rest"
        assert controller.receive(1) is node.receive(0) is None
    finally:
        controller.send("bob", "end")
        for each in (node, controller, wire):
            each.close()


def test_willie_wins_on_nodes_and_a_lost_node_ends_the_run_with_its_name(launch):
    controller, nodes = launch("--slots 0 --cooperators 0 --alice-power 1 --json")
    wait_for_slots(controller)
    wait_until(lambda: Path("out/slots.npy").stat().st_size > 30_000)
    nodes.pop("users").kill()
    printed, complaints = controller.communicate()
    assert controller.returncode == 1
    assert "lost the users node" in complaints
    assert json.loads(printed)["measured"]["dep"]["high"] < 0.2
    for node in nodes.values():
        assert "lost the users node" in node.communicate()[1]
        assert node.returncode == 1


def test_transmitters_stop_when_their_controller_goes_quiet(launch):
    controller, nodes = launch("--slots 0")
    wait_for_slots(controller)
    controller.send_signal(signal.SIGSTOP)
    for role in ("alice", "users"):
        assert "lost the controller" in nodes[role].communicate()[1]
        assert nodes[role].returncode == 1
    controller.send_signal(signal.SIGCONT)
    assert "node" in controller.communicate()[1].splitlines()[-1]
    assert [each.wait() for each in (controller, nodes["bob"], nodes["willie"])] == [1, 1, 1]


def test_every_node_names_a_controller_that_has_died(launch):
    controller, nodes = launch("--slots 0")
    wait_for_slots(controller)
    controller.kill()
    for node in nodes.values():
        assert "lost the controller" in node.communicate()[1].splitlines()[-1]
        assert node.returncode == 1


def test_a_second_node_in_a_role_or_another_release_is_turned_away(monkeypatch):
    controller = ControllerLink("127.0.0.1:*", None)
    links = [controller, NodeLink(controller.endpoint, None, "alice")]
    try:
        wait_until(lambda: controller.joined)
        links.append(NodeLink(controller.endpoint, None, "alice"))
        assert "already has a node called alice" in links[2].receive(60)["error"]
        with zmq.Context() as context, context.socket(zmq.DEALER) as older:
            older.connect(controller.endpoint)
            older.send(b"not JSON")
            older.send_json({"kind": "beat", "role": "bob", "release": "0.0.1"})
            assert f"is covertlab {link.VERSION}" in older.recv_json()["error"]
        assert controller.joined == ["alice"]
    finally:
        for role in controller.joined:
            controller.send(role, "end")
        for each in reversed(links):
            each.close()


def test_beyond_loopback_needs_keys(monkeypatch):
    for call in ("bind", "connect"):
        monkeypatch.setattr(link, call, lambda *_: pytest.fail("a socket was opened"))
    with pytest.raises(InputError, match="needs CURVE keys"):
        ControllerLink("tcp://0.0.0.0:5560", None)
    with pytest.raises(InputError, match="needs CURVE keys"):
        NodeLink("tcp://0.0.0.0:5560", None, "alice")


def test_the_controller_names_the_nodes_that_never_came(start):
    arguments = "node controller --controller 127.0.0.1:* --wait 0 --publish none"
    assert (
        "no node joined as alice or users or bob or willie"
        in start(*arguments.split()).communicate()[1]
    )
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("controller --paired", "can't go with a radio"),
        ("controller --set noise_uncertainty=2", "can't go with a radio"),
        ("controller --engine statistic", "that engine has none"),
        ("controller message", "a message can't go with nodes"),
        ("controller --set calibration=radio.json", "radio.calibration can't go with nodes"),
        (f"bob --radio {VIRTUAL} --users 9", "link.users is the controller's"),
        (f"bob --radio {VIRTUAL} --set scheme=jammer", "cover.scheme is the controller's"),
    ],
)
def test_what_nodes_cant_do_is_refused(arguments, words):
    assert words in refusal("node", *arguments.split(), "--wait", 0, "--controller", "127.0.0.1:*")
