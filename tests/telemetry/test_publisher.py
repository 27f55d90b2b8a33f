import gc
import re
import subprocess
import sys

import numpy as np
import pytest

from covertlab.records.folder import RunFolder
from covertlab.telemetry import publisher
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT, DEFAULT_TELEMETRY
from covertlab.telemetry.publisher import WillieTelemetry
from helpers import ROOT, wait_until
from live import free_endpoint, listening, new_session, running, until_summary

MANUAL = ROOT / "docs" / "telemetry.md"


@pytest.fixture(scope="module")
def overheard(tmp_path_factory):
    session = new_session(slots=2000, out=tmp_path_factory.mktemp("run"))
    with listening(session.broadcast.endpoint) as subscriber, running(session):
        return session, until_summary(subscriber)


def test_seq_counts_every_message_and_run_repeats(overheard):
    session, heard = overheard
    assert [message["seq"] for _, message in heard] == list(range(len(heard)))
    assert {(each["version"], each["run_id"]) for _, each in heard} == {(1, session.run_id)}
    for wanted in ("run", "slots", "summary"):
        numbers = [message["topic_seq"] for topic, message in heard if topic == wanted]
        assert numbers == list(range(len(numbers)))
    statuses = [message["status"] for topic, message in heard if topic == "run"]
    assert (statuses[:2], statuses[-1]) == (["running"] * 2, "complete")


def test_the_slots_published_are_the_slots_recorded(overheard):
    session, heard = overheard
    record = RunFolder(session.folder).slots.read()
    for name in record.dtype.names:
        published = [value for topic, each in heard if topic == "slots" for value in each[name]]
        assert published == record[name].tolist()


def test_the_manual_names_every_field(overheard):
    fields = {key for _, message in overheard[1] for key in message}
    segment = overheard[1][0][1]["segments"][0]
    fields |= {*segment, *segment["totals"], *WillieTelemetry(None, samples=1).state()}
    assert {name for name in fields if f"`{name}`" not in MANUAL.read_text()} == set()


def test_the_manuals_five_lines_read_a_run_and_may_die_on_it():
    code = re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.S)[1]
    assert len(code.splitlines()) <= 5
    with running(new_session()) as session:
        code = code.replace(DEFAULT_TELEMETRY, session.broadcast.endpoint)
        with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE) as reader:
            slot, energy = reader.stdout.readline().split()
            reader.kill()
        at_its_death = session.slots
        wait_until(lambda: session.slots > at_its_death + 500)
    assert RunFolder(session.folder).slots.read()["energy"][int(slot)] == float(energy)
    assert session.error is None


def test_a_subscriber_that_never_reads_loses_messages_and_holds_nothing_up():
    session = new_session(slots=2_000_000, sample_rate=None)
    with listening(session.broadcast.endpoint, rcvhwm=1, rcvbuf=4096) as stalled:
        with running(session):
            session.finished.wait()
        assert (session.summary["status"], session.slots) == ("complete", 2_000_000)
        received = 0
        while stalled.poll(200):
            received += stalled.recv_multipart()[0] == b"slots"
    assert received < 2_000_000 / publisher.MAX_BATCH_SLOTS


def test_nothing_is_encoded_for_a_topic_that_nobody_wants():
    sender = publisher.Publisher(ANY_LOOPBACK_PORT, "id")
    with listening(sender.endpoint, b"run") as subscriber:
        rounds = 0
        while not subscriber.poll(10):
            sender.send("slots", lambda: pytest.fail("it was built"))
            sender.send("run", dict)
            rounds += 1
        assert subscriber.recv() == b"run"
        message = subscriber.recv_json()
    sender.close()
    assert message["seq"] == 2 * message["topic_seq"] + 1 < 2 * rounds


def test_a_session_that_is_dropped_unclosed_gives_its_port_back():
    endpoint = new_session().broadcast.endpoint
    gc.collect()
    new_session(endpoint).close()


def test_two_runs_at_once_each_get_sockets_on_loopback(monkeypatch):
    monkeypatch.setattr(publisher, "DEFAULT_TELEMETRY", default := free_endpoint())
    with running(new_session("auto")) as first, running(new_session("auto")) as second:
        assert first.broadcast.endpoint == default
        for session in (first, second):
            with listening(session.broadcast.endpoint, b"run") as subscriber:
                subscriber.recv()
                message = subscriber.recv_json()
            assert message["run_id"] == session.run_id
            assert message["control"].startswith("tcp://127.0.0.1:")
            assert session.broadcast.endpoint.startswith("tcp://127.0.0.1:")


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (OSError, "failed")]
)
def test_willie_alone_publishes_no_truth_and_how_he_ended(error, status):
    telemetry = WillieTelemetry(ANY_LOOPBACK_PORT, samples=16)
    with listening(telemetry.endpoint) as subscriber:
        subscriber.recv_multipart()
        with pytest.raises(error), telemetry:
            energy = np.array([1.0, 3.0, 5.0])
            telemetry.add(energy, 2.0, energy > 2, valid=np.array([True, True, False]))
            raise error
        heard = dict(until_summary(subscriber))
    assert heard["slots"]["decision"] == [0, 1, 1]
    assert "alice_on" not in heard["slots"]
    for message in (heard["run"], heard["summary"]):
        counts = [message[key] for key in ("slots", "invalid_slots", "detections")]
        assert (message["status"], message["ground_truth"], counts) == (status, False, [3, 1, 1])
