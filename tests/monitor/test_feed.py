import copy
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import orjson
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from covertlab.analysis.summary import assess_folder
from covertlab.errors import InputError
from covertlab.monitor.curves import plots_of
from covertlab.monitor.feed import FeedState, LiveFeed, ReplayFeed
from covertlab.monitor.reading import read
from covertlab.monitor.terminal import frame
from covertlab.monitor.watch import Watch
from covertlab.records.files import to_json
from covertlab.records.folder import RunFolder
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT, bind
from covertlab.telemetry.subscriber import MAX_MESSAGE_BYTES
from helpers import ROOT, wait_until
from live import (
    free_endpoint,
    listening,
    new_session,
    reading_of,
    remote_of,
    running,
    started,
    until_summary,
    wait_for_state,
)


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """The folder and the messages of a run of two segments, the second without cover."""
    session = new_session(out=tmp_path_factory.mktemp("run"), sample_rate=4e6)
    with listening(session.broadcast.endpoint) as subscriber, running(session):
        wait_until(lambda: session.slots > 3000)
        first = session.controller.change({"cooperators": 0, "alice_power": 1}).first_slot
        wait_until(lambda: session.slots > first + 3000)
        remote_of(session).send("stop")
        return session.folder, until_summary(subscriber)


def counts(segments):
    return [(each["totals"] | {"sums": None}, each["verdict"]) for each in segments]


def counts_in(folder):
    assessed = orjson.loads(to_json(assess_folder(RunFolder(folder))))
    return counts(assessed)


def watched(messages):
    watch = Watch()
    for topic, message in messages:
        watch.take(topic, message)
    return watch.view


@contextmanager
def relay():
    """A feed, and a socket that it has subscribed to."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = 0
        with started(LiveFeed(bind(socket, ANY_LOOPBACK_PORT))) as feed:
            for _topic in range(3):
                socket.recv()
            yield feed, socket


def test_a_late_viewer_of_a_fast_run_skips_slots_and_still_has_the_folders_totals():
    session = new_session(sample_rate=None)
    with running(session), started(LiveFeed(session.broadcast.endpoint)) as feed:
        taken, take = [], feed._subscriber._handle
        feed._subscriber._handle = lambda *both: (taken.append(both), take(*both))
        wait_until(lambda: feed.watch.view.trace.size)
        joined_at = session.slots
        wait_until(lambda: session.slots > joined_at + 2_000_000)
        remote_of(session).send("stop")
        run = wait_for_state(feed, "complete")
    assert counts(run.segments) == counts_in(session.folder)
    parsed = sum(len(message["slot"]) for topic, message in taken if topic == "slots")
    assert 0 < parsed <= 4096 * 2 * sum(topic == "run" for topic, _ in taken) < run.slots
    assert (feed.reception().missed, feed.reception().rejected) == (0, 0)
    trace, record = feed.watch.view.trace, RunFolder(session.folder).slots.mapped()
    assert trace["level"].tolist() == record["energy"][trace["slot"].astype(int)].tolist()


def test_it_waits_for_a_run_and_follows_the_next():
    endpoint = free_endpoint()
    with started(LiveFeed(endpoint)) as feed:
        assert reading_of(feed).state == "waiting"
        with running(new_session(endpoint)) as first:
            assert wait_for_state(feed, "live").run_id == first.run_id
            feed.command("change", {"epsilon": 0.1}, first.run_id)
        wait_for_state(feed, "interrupted")
        with running(new_session(endpoint)) as second:
            assert wait_for_state(feed, "live").run_id == second.run_id
            assert list(feed.watch.view.history) == [0]
            with pytest.raises(InputError, match="another run"):
                feed.command("stop", None, first.run_id)


def test_lost_and_malformed_messages_are_counted_and_change_no_total(tape):
    folder, heard = tape
    run = heard[0][1]
    header = {key: run[key] for key in ("version", "run_id", "seq", "topic_seq")}
    junk = [
        [b"run"],
        [b"run", b"{}", b"{}"],
        [b"runs", to_json(run)],
        [b"run", b"\xff\xfe"],
        [b"run", b"[" * 100_000],
        [b"run", b"[]"],
        [b"run", to_json(header)],
        [b"run", to_json(run | {"version": 2})],
        [b"run", to_json(run | {"run_id": "other", "segments": [{}]})],
        [b"run", to_json(run | {"padding": " " * MAX_MESSAGE_BYTES})],
        [b"slots", to_json(header | {"slot": [1, 2], "energy": [1], "decision": [0]})],
        [b"slots", to_json(header | {"slot": [1], "energy": [{}], "decision": [0]})],
        [b"summary", to_json(header)],
    ]
    lost = [at for at, (topic, _) in enumerate(heard) if topic == "run"][1:4]
    with relay() as (feed, socket):
        for at, (topic, message) in enumerate(heard):
            for frames in junk * (at == 1):
                socket.send_multipart(frames)
            if at not in lost:
                socket.send_multipart([topic.encode(), to_json(message)])
        final = wait_for_state(feed, "complete")
        assert (feed.reception().missed, feed.reception().rejected) == (3, len(junk))
    assert counts(final.segments) == counts_in(folder)


def test_the_summary_makes_up_for_a_lost_last_run_message(tape):
    _, heard = tape
    kept = [(topic, each) for topic, each in heard[:-1] if each.get("status") != "complete"]
    short, whole = watched([*kept, heard[-1]]).run, watched(heard).run
    assert (short.status, short.slots) == ("complete", whole.slots)
    for ours, theirs in zip(short.segments, whole.segments, strict=True):
        assert ours["measured"] == theirs["measured"]
        assert ours["totals"]["misses"] == theirs["totals"]["misses"]


@pytest.mark.parametrize("is_last_run_lost", [False, True])
def test_telemetry_without_a_conclusion_gets_the_runs_own(tape, is_last_run_lost):
    *earlier, last_run, summary = tape[1]
    stated = summary[1]["conclusion"]
    assert last_run[1]["conclusion"] == stated and "VIOLATED in 1 of 2" in stated["claim"]
    kept = [earlier[0], summary if is_last_run_lost else last_run]
    old = [(topic, {k: v for k, v in each.items() if k != "conclusion"}) for topic, each in kept]
    assert watched(old).run.conclusion == stated


def test_a_short_message_that_release_0_2_called_covert_is_not_shown_as_covert(tape):
    stored = RunFolder(ROOT / "tests/released/v2/whole").manifest["extras"]["message"]
    run = {key: value for key, value in tape[1][0][1].items() if key != "conclusion"}
    for mode, is_covert in (("whole", True), ("slot", False)):
        view = watched([("run", run | {"extras": {"message": stored | {"mode": mode}}})])
        assert ("NOT shown to be covert" in view.run.conclusion["claim"]) != is_covert


def test_a_replay_leads_with_the_whole_runs_conclusion_from_its_first_slot(tape):
    run = ReplayFeed(tape[0], 10).watch.view.run
    assert (run.slots, run.conclusion) == (0, tape[1][-1][1]["conclusion"])


def test_a_small_terminal_drops_only_the_lesser_findings(tape):
    run = copy.deepcopy(tape[1][-2][1])
    run["conclusion"]["findings"] += [f"Finding {number}." for number in range(30)]
    lines = frame(watched([("run", run)]), FeedState("here")).plain.splitlines()
    text, conclusion = " ".join(" ".join(lines).split()), run["conclusion"]
    assert len(lines) < 24 and "more, which a taller terminal shows" in text
    for words in (conclusion["claim"], conclusion["findings"][0], conclusion["covers"]):
        assert words in text


def test_silence_or_a_standstill_never_reads_as_live(tape):
    view, here = watched(tape[1][:3]), FeedState("here")
    assert read(view, here).state == "live"
    assert read(replace(view, heard=view.heard - 3), here).state == "dead"
    assert read(view, replace(here, is_gone=True)).state == "dead"
    assert read(replace(view, advanced=view.heard - 6), here).state == "stalled"


def test_the_plots_and_figures_are_the_records(tape):
    folder, heard = tape
    view, record = watched(heard), RunFolder(folder).slots.read()
    plots, rows = plots_of(view, False), record[record["segment"] == 1]
    shown = record[view.trace["slot"].astype(int)]
    for kind, truth in {"silent": (0, 0), "false_alarm": (0, 1), "miss": (1, 0)}.items():
        chosen = (shown["alice_on"] == truth[0]) & (shown["decision"] == truth[1])
        assert plots["trace"].sources[kind]["y"] == shown["energy"][chosen].tolist()
    on = rows["alice_on"] == 1
    alarm, detection = rows["decision"][~on].mean(), rows["decision"][on].mean()
    assert plots["roc"].sources["willie"] == {"x": [alarm], "y": [pytest.approx(detection)]}
    assert plots["dep"].sources["latest"]["y"][-1] == pytest.approx(alarm + 1 - detection)
    for name, energy in (("silent", rows["energy"][~on]), ("active", rows["energy"][on])):
        drawn = plots["energy"].sources[name]
        edges = drawn["x"][::2]
        density = np.histogram(energy, edges)[0] / energy.size / np.diff(edges)
        assert drawn["y"][1:-1:2] == pytest.approx(density)
    reading = read(view, FeedState("here"))
    figures = {figure.label: figure.value for figure in reading.figures}
    assert figures["Bob's SINR"] == f"{10 * np.log10(rows['sinr'][on].mean()):.2f} dB"
    assert (reading.verdict, figures["Cooperators"]) == ("violated", "0")


def test_a_score_is_held_against_its_own_threshold_and_absent_theory_is_said(tape):
    run, batch = copy.deepcopy(tape[1][0][1]), dict(tape[1])["slots"]
    (segment,) = run["segments"]
    segment.update(decides_on="score", expected=dict.fromkeys(segment["expected"]))
    segment["theory"].update(dep=None, throughput=None, threshold=0.5)
    batch = batch | {"score": [0.25] * len(batch["slot"])}
    view = watched([("run", run), ("slots", batch), ("run", run | {"slots": 10**6})])
    plots = plots_of(view, False)
    assert set(plots["trace"].sources["silent"]["y"]) == {0.25}
    assert set(plots["trace"].sources["threshold"]["y"]) == {0.5}
    assert plots["energy"].sources["threshold"]["x"] == []
    assert "measured only" in read(view, FeedState("here")).figures[0].detail


def test_a_test_with_several_thresholds_shows_them_and_not_the_unused_one(tape):
    run, batch = copy.deepcopy(tape[1][0][1]), dict(tape[1])["slots"]
    run["segments"][0]["theory"].update(threshold=7.25, thresholds=[2.0, 3.0, 5.0])
    view = watched([("run", run), ("slots", batch), ("run", run | {"slots": 10**6})])
    for plot, axis in (("trace", "y"), ("energy", "x")):
        drawn = np.array(plots_of(view, False)[plot].sources["threshold"][axis])
        assert set(drawn[np.isfinite(drawn)]) == {2, 3, 5}
    text = frame(view, FeedState("here")).plain
    assert "3 levels" in text and "7.25" not in text and "nan" not in text


def test_what_is_kept_stops_growing(tape):
    run = copy.deepcopy(tape[1][-2][1])
    watch, sizes = Watch(), []
    for beat in range(1, 401):
        run["segments"][-1]["totals"]["slots"] = run["slots"] = 1000 * beat
        run["extras"]["spectrum"] = {"looks": beat, "latest_db": [1.0] * 999, "mean_db": [1.0]}
        watch.take("run", run)
        view = watch.view
        sizes.append((len(view.history[1]), np.size(view.waterfall), len(view.progress)))
    assert sizes[199] == sizes[-1]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_a_damaged_field_is_refused_or_shown_without_error(tape, data):
    messages = copy.deepcopy([tape[1][0], ("slots", dict(tape[1])["slots"]), *tape[1][-2:]])
    holder = data.draw(st.sampled_from(messages))[1]
    if data.draw(st.booleans()):  # As from an earlier version
        holder.pop("conclusion", None)
    while True:
        keys = [k for k in holder if k != "run_id"] if type(holder) is dict else range(len(holder))
        key = data.draw(st.sampled_from(keys))
        if not (holder[key] and type(holder[key]) in (dict, list) and data.draw(st.integers(0, 5))):
            break
        holder = holder[key]
    holder[key] = data.draw(st.sampled_from([None, 0, -1, 1e300, 1e-300, 2**63, "x", [], {}, [[]]]))
    watch = Watch()
    for topic, message in messages:
        before = watch.view
        try:
            watch.take(topic, message)
        except ValueError:
            assert watch.view is before
        assert to_json(plots_of(watch.view, False))
        assert frame(watch.view, FeedState("here")).plain


def test_a_replay_ends_with_the_folders_totals_and_can_start_again(tape):
    with started(ReplayFeed(tape[0], 1)) as feed:
        assert counts(wait_for_state(feed, "complete").segments) == counts_in(tape[0])
        assert len(feed.watch.view.history[1]) > 1
        with pytest.raises(InputError, match="a replay"):
            feed.command("change", {"epsilon": 0.1}, "")
        ended = feed.watch.view.revision
        feed.command("restart", None, "")
        wait_until(lambda: feed.watch.view.revision > ended + 2)
        assert counts(wait_for_state(feed, "complete").segments) == counts_in(tape[0])


def test_a_replay_follows_a_folder_that_is_still_being_written():
    with running(new_session()) as session, started(ReplayFeed(session.folder, 0)) as feed:
        first = session.controller.change({"epsilon": 0.1}).first_slot
        wait_until(lambda: feed.watch.view.run.slots > first)
        assert reading_of(feed).state == "replay"
        session.finish("interrupted")
        run = wait_for_state(feed, "interrupted")
    assert counts(run.segments) == counts_in(session.folder)
