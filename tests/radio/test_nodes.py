"""Nodes as processes of their own, each with a virtual radio on one medium."""

import json
import math
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import zmq

from covertlab.engines.runner import measure
from covertlab.errors import InputError
from covertlab.monitor.reading import read
from covertlab.monitor.replay import ReplayFeed
from covertlab.nodes import node_link as link
from covertlab.nodes.node_engine import check_fits_nodes
from covertlab.nodes.node_link import ROLES, ControllerLink, NodeLink
from covertlab.scenario.loading import load_scenario
from covertlab.telemetry.security import make_keys
from helpers import cli_json, refusal, wait_until
from radios import gain_error

VIRTUAL = "virtual,clock=elastic"


@pytest.fixture
def launch(start):
    """Start a controller and its four nodes. `own` has a role's further arguments."""

    def launch_all(arguments, shared=(), **own):
        common = "--controller 127.0.0.1:* --publish none --out out --seed 1 --sample-rate 10e6"
        controller = start("node", "controller", *common.split(), *arguments.split(), *shared)
        endpoint = re.search(r"tcp://\S+", controller.stderr.readline())[0]
        common = "--controller", endpoint, "--radio", VIRTUAL, *shared
        return controller, {r: start("node", r, *common, *own.get(r, "").split()) for r in ROLES}

    return launch_all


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
        bob=f"--set radio.rx_gain=24 --radio {VIRTUAL},overflow_every=2e6",
        willie=f"--radio {VIRTUAL},noise=-46",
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
            assert f"is covertlab {link.RELEASE}" in older.recv_json()["error"]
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


def test_what_nodes_cant_do_is_refused():
    with pytest.raises(InputError, match="nodes don't take a message"):
        check_fits_nodes(load_scenario("message"))
    assert "link.users is the controller's" in refusal(
        "node", "bob", "--radio", VIRTUAL, "--users", 9
    )


def test_willie_alone_keeps_his_false_alarm_rate_through_overflows():
    arguments = "--sample-rate 10e6 --samples 256 --slots 40000 --noise-seconds 1 --publish none"
    radio = f"{VIRTUAL},overflow_every=1e6"
    summary = cli_json(
        "node", "willie", "--radio", radio, "--false-alarm", "5%", *arguments.split()
    )
    valid = summary["slots"] - summary["invalid_slots"]
    # Ten or eleven gaps of 3000 samples, each in twelve or thirteen windows.
    assert (summary["slots"], 120 <= summary["invalid_slots"] <= 143) == (40_000, True)
    error = math.sqrt(0.05 * 0.95 * (1 / valid + 1 / summary["noise"]["windows"]))
    assert summary["detections"] / valid == pytest.approx(0.05, abs=4 * error)
    assert 10 * math.log10(summary["noise"]["noise_power"]) == pytest.approx(-51.865, abs=0.02)
