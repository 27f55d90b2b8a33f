import json
import socket
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zmq

from covertlab.cli.main import main
from covertlab.errors import CovertlabError, InputError
from covertlab.records.folder import RunFolder
from covertlab.telemetry import commands
from covertlab.telemetry.commands import Remote
from helpers import wait_until
from live import free_endpoint, new_session, remote_of, running


@pytest.fixture
def control(capsys):
    def run(session, *arguments, status=0):
        assert main(["control", session.broadcast.endpoint, *arguments, "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


@pytest.mark.parametrize("engine", ["statistic", "equivalent", "waveform"])
def test_each_change_opens_a_segment_that_is_measured_alone(engine, control):
    changes = [
        ["--epsilon", "20%"],
        ["--alice-power", "0dB", "--cooperators", "0"],
        ["--cooperators", "3", "--threshold", "9"],
        ["--threshold", "auto"],
    ]
    starts = [0]
    with running(new_session(engine=engine, samples=64, sample_rate=1e6)) as session:
        for change in [*changes, ["stop"]]:
            wait_until(lambda: session.slots > starts[-1] + 3000)
            reply = control(session, *change)
            if "segment" in reply:
                starts.append(reply["segment"]["first_slot"])
    segments, rows = session.summary["segments"], RunFolder(session.folder).slots.read()
    assert session.summary["status"] == "complete"
    assert (rows["segment"] == np.searchsorted(starts, rows["slot"], "right") - 1).all()
    for segment in segments:
        own = rows[rows["segment"] == segment["index"]]
        on, alarm = own["alice_on"] == 1, own["energy"] > segment["theory"]["threshold"]
        assert (own["decision"] == alarm).all()
        assert set(own["cooperators"]) == {segment["design"]["cooperators"]}
        dep, theory = segment["measured"]["dep"]["value"], segment["theory"]["dep"]
        assert dep == pytest.approx(alarm[~on].mean() + 1 - alarm[on].mean())
        # Where a segment starts depends on the clock, so this allows five standard errors.
        assert dep == pytest.approx(theory, abs=5 / np.sqrt(own.size))
    assert segments[1]["epsilon"] == 0.2
    assert segments[2]["verdict"] == "violated"
    assert segments[3]["theory"]["threshold"] == 9 != segments[4]["theory"]["threshold"]
    if engine == "statistic":
        assert main(["report", str(session.folder)]) == 0
        report = (session.folder / "report.html").read_text()
        assert all(f"Segment {n}, from slot {at:,}" in report for n, at in enumerate(starts))


def test_an_invalid_command_is_refused_with_its_reason_and_the_run_goes_on(control):
    with running(new_session()) as session:
        remote = remote_of(session)
        for changes, reason in [
            ({"epsilon": 0.7}, "below 0.5"),
            ({"epsilon": "nan"}, "finite"),
            ({"epsilon": "auto"}, "link.epsilon can't be auto"),
            ({"epsilon": [1]}, "must be a number"),
            ({"alice_power": 2}, "above link.max_power"),
            ({"cooperators": 501}, "above link.users"),
            ({"willie.threshold": -1}, "willie.threshold"),
            ({"epsilon": 0.001, "alice_power": 1}, "K_min"),
            ({"users": 9}, "a live change takes"),
            ({"epsilom": 0.1}, "did you mean"),
            ({"epsilon": "1" * 5000}, "at most 4096 bytes"),
            ({}, "a live change takes"),
            (None, "needs"),
        ]:
            with pytest.raises(InputError, match=reason):
                remote.send("change", changes)
        with pytest.raises(InputError, match="another run"):
            Remote(remote.endpoint, run_id="other").send("stop")
        assert "link.epsilon = 3" in control(session, "--epsilon", "3", status=2)
        assert "nor one of" in control(session, "paws", status=2)
        assert "one action" in control(session, "pause", "stop", status=2)
        with zmq.Context() as context, context.socket(zmq.REQ) as raw:
            raw.connect(remote.endpoint)
            for frames in (
                [b"\xff"],
                [b"[]"],
                [b"a", b"b"],
                [b" " * 5000],
                [b'{"version": 2, "command": "stop"}'],
                [b'{"version": 1, "command": "dance"}'],
            ):
                raw.send_multipart(frames)
                assert raw.recv_json()["ok"] is False
        slots = control(session)["slots"]
        wait_until(lambda: session.slots > slots)
    assert len(session.summary["segments"]) == 1


def test_a_pause_holds_the_run_and_leaves_its_record_as_it_would_have_been(control):
    with running(new_session(engine="equivalent", slots=10**7)) as session:
        assert control(session, "pause")["status"] == "paused"
        # A change tells the first slot that is not yet planned.
        held_at = remote_of(session).send("change", {"epsilon": 0.05})["segment"]["first_slot"]
        wait_until(lambda: session.slots == held_at)
        assert [control(session)["slots"] for _ in range(2)] == [held_at] * 2
        assert control(session, "resume")["status"] == "running"
        wait_until(lambda: session.slots > held_at)
        control(session, "pause")
        assert control(session, "stop")["status"] == "interrupted"
    with running(new_session(engine="equivalent", slots=session.slots, sample_rate=None)) as whole:
        whole.finished.wait()
    held, straight = (RunFolder(each.folder).slots.read()["energy"] for each in (session, whole))
    assert held.tolist() == straight.tolist()


def test_a_run_with_keys_obeys_only_their_holder(control, capsys, monkeypatch):
    for folder in ("ours", "theirs"):
        assert main(["keys", "--out", folder]) == 0
    capsys.readouterr()
    with running(new_session(keys=Path("ours"))) as session:
        assert control(session, "pause", "--keys", "ours")["status"] == "paused"
        assert "give --keys" in control(session, "stop", status=2)
        monkeypatch.setattr(commands, "_CONNECT_SECONDS", 0.5)
        for keys in (None, Path("theirs")):
            with pytest.raises(CovertlabError, match="other keys"):
                remote_of(session, keys).send("stop")
        assert not session.finished.is_set()


def test_bytes_without_a_zeromq_greeting_are_no_command():
    """Any web page can send such bytes to a loopback port, and ZMTP 1.0 would take them."""
    order = b'{"version": 1, "command": "pause"}'
    with running(new_session()) as session:
        port = int(session.broadcast.control_endpoint.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as peer, suppress(ConnectionError):
            peer.sendall(b"\x01\x00\x01\x01" + bytes([len(order) + 1, 0]) + order)
            while (answer := peer.recv(4096)) and b"ok" not in answer:
                pass
        assert not session.controller.paused


def test_control_beyond_loopback_is_refused_without_keys(capsys):
    arguments = ["run", "--engine", "statistic", "--publish", free_endpoint(), "--out", "run"]
    assert main([*arguments, "--control", "tcp://*:5557"]) == 2
    assert "covertlab keys" in capsys.readouterr().err
    assert not Path("run").exists()


def test_the_announced_endpoint_is_read_from_where_the_viewer_is():
    def seen(control, telemetry):
        return Remote.announced({"run_id": "id", "control": control}, telemetry, None).endpoint

    assert seen("tcp://0.0.0.0:7", "tcp://bench:5556") == "tcp://bench:7"
    assert seen("tcp://0.0.0.0:7", "ipc://run") == "tcp://127.0.0.1:7"
    with pytest.raises(CovertlabError, match="only on its own machine"):
        seen("tcp://127.0.0.1:7", "tcp://bench:5556")
    with pytest.raises(CovertlabError, match="takes no commands"):
        seen(None, "tcp://bench:5556")


def test_a_slow_change_is_waited_for_as_long_as_the_run_is_there(monkeypatch):
    monkeypatch.setattr(commands, "_PING_MS", 20)
    with zmq.Context() as context, ThreadPoolExecutor() as pool:
        run = context.socket(zmq.REP)
        remote = Remote(f"tcp://127.0.0.1:{run.bind_to_random_port('tcp://127.0.0.1')}")
        asked = pool.submit(remote.send, "change", {})
        run.recv()
        assert wait([asked], 0.2).not_done
        run.send_json({"ok": True})
        assert asked.result() == {"ok": True}
        asked = pool.submit(remote.send, "change", {})
        run.recv()
        run.close(0)
        with pytest.raises(CovertlabError, match="did not answer"):
            asked.result(50)


def test_a_warden_with_a_score_takes_a_negative_threshold(control):
    with running(new_session(users=20, samples=64, window=5, paired=True)) as session:
        segment = control(session, "--threshold", "-0.25")["segment"]
    assert segment["theory"]["threshold"] == -0.25 and segment["first_slot"] % 5 == 0
