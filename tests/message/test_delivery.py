"""A message's account: what arrived, what it exposed, and what was foretold."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab import InfeasibleError, InputError
from covertlab.designing import whole_message
from covertlab.designing.by_theory import by_theory
from covertlab.engines.message import Delivery
from covertlab.message.exposure import Exposure
from covertlab.message.files import read_key, read_message
from covertlab.message.framing import Inbox, Message, unseal
from covertlab.message.slot_code import MessageCode, choose_code
from covertlab.models.resolve import resolve
from covertlab.records.slots import SLOT
from covertlab.scenario.loading import load_scenario
from covertlab.theory.counted_window import CountedSlots
from covertlab.theory.shortest_window import Sending
from covertlab.theory.window import least_dep
from helpers import LEVELS

KEYS = LEVELS | {"users": 30, "cooperators": 4, "alice_power": 0.3, "samples": 256, "epsilon": 0.2}
SENT = Message(b"name", bytes(range(45)))  # After 26 bytes of header, in frames of 20
FRAMES = [unseal(frame) for frame in SENT.frames(20)]


def segment_of(first_slot=0, **keys):
    return replace(by_theory(load_scenario(None, KEYS | keys)), first_slot=first_slot)


def delivered(heard, window=None, later=(), slots=None, **keys):
    """The session and its account, once Bob has heard these frames in each slot."""
    segment, inbox = segment_of(**keys), Inbox(3, window)
    session = mock.Mock(scenario=segment.scenario, folder=Path(), on_rows=[])
    session.controller.segments = [segment, *later]
    delivery = Delivery(session, SENT, MessageCode(256, 2, 26, SimpleNamespace(length=256)), inbox)
    for frames in heard:
        inbox.take_slots(1, frames)
        delivery.follow_bob()
    rows = np.zeros(9 if slots is None else slots, SLOT)
    rows["slot"], rows["alice_on"] = np.arange(rows.size), np.arange(rows.size) != 1
    for part in np.split(rows, [1, 2]):
        session.on_rows[0](part)
    return session, session.contribute.call_args.args[1]()


def test_the_account_of_a_message_that_arrives():
    session, account = delivered([FRAMES[2:], [], FRAMES[1:3], FRAMES[:1]])
    holds = [call.args[0] for call in session.hold_at.mock_calls]
    assert holds == [0, 1, 2, 3, sys.maxsize] and session.end_at.mock_calls == [mock.call(4)]
    assert Path(account["file"]).read_bytes() == SENT.content
    names = "delivered", "slots", "active_slots", "frames", "frames_arrived", "frames_sent"
    assert [account[name] for name in names] == [True, 4, 3, 4, 4, 6]
    goodput, segment = 45 * 8 / (3 * 256), segment_of()
    # The last slot, and two of the three before it
    stretches = [(segment.evidence(), 1), *CountedSlots(segment.evidence()).stretches(3, 2)]
    wanted = goodput, goodput / segment.design.throughput, least_dep(stretches)
    assert (account["goodput"], account["share"], account["dep"]) == approx(wanted)


@pytest.mark.parametrize(
    ("heard", "options", "outcome", "arrived"),
    [
        ([FRAMES[1:2], FRAMES[3:]], {"slots": 1}, "incomplete", 14),
        ([FRAMES[3:], [], [], []], {}, "gave_up", 11),
        ([FRAMES[2:3], []], {"window": 2}, "expired", 20),
        ([[*FRAMES[:3], (3, bytes(20))]], {}, "corrupt", 0),
        ([], {"slots": 0}, "incomplete", 0),
    ],
)
def test_the_account_of_one_that_does_not(heard, options, outcome, arrived):
    account = delivered(heard, **options)[1]
    assert (account["outcome"], account["bytes_arrived"]) == (outcome, arrived)
    assert not account["delivered"] and (account["goodput"] is None) == (not heard)


@pytest.mark.parametrize(("first", "counts"), [(1, True), (2, False)])
def test_a_live_change_counts_if_it_came_before_the_end(first, counts):
    session, account = delivered(
        [[], FRAMES], later=[segment_of(first, epsilon=0.1)], precision=0.01
    )
    assert (account["throughput"] is None, account["epsilon"]) == (counts, 0.1 if counts else 0.2)
    session.end_at.assert_not_called()


def test_the_exposure_adds_up_the_segments_that_were_used():
    segments = [segment_of(), segment_of(5, alice_power=0.6, epsilon=0.1)]
    first, second = (each.evidence() for each in segments)
    exposure = Exposure()
    assert exposure.of_frames(segments, 5, [5, 0]) == (approx(first.least_dep(5)), True)
    assert exposure.of_frames(segments, 0, [0, 0]) == (approx(1), True)
    dep = least_dep([(first, 5), (second, 1), *CountedSlots(second).stretches(24, 12)])
    assert 0.8 < dep < 0.9 and exposure.of_frames(segments, 30, [5, 13]) == (approx(dep), False)
    assert exposure.of_frames([segment_of(slot_correlation=0.5)], 5, [2]) == (None, None)
    other = [segment_of(detector="change")]
    assert exposure.of_frames(other, 5, [2]) == (None, None)
    assert exposure.of_frames(other, 5000, [2500])[1] is False


@pytest.mark.parametrize("rate", [None, 5e5])
def test_a_forecast_of_the_slots_and_the_air_time(rate):
    Path("m").write_bytes(bytes(900))
    keys = {"message.file": "m", "run.sample_rate": rate, "activity": 0.3}
    forecast, code = covertlab.design(**KEYS | keys).message, choose_code(segment_of(**keys))
    slots = math.ceil(math.ceil(923 / code.payload_bytes) / (0.3 * code.success))
    assert (forecast["slots"], forecast["bytes"]) == (slots, 900)
    assert forecast["seconds"] == approx(slots * 256 / (rate or 2e6))
    assert "can't be sent" in covertlab.design(**KEYS | {"message.file": "gone"}).notes[-1]


def test_the_limits_of_a_messages_files():
    for size, read in ((1 << 20, read_message), (4096, lambda name: read_key("key", name))):
        Path("f").write_bytes(b"x" * size)
        assert read("f") in (b"x" * size, Message(b"f", b"x" * size))
        Path("f").write_bytes(b"x" * (size + 1))
        with pytest.raises(InputError, match="larger than the limit"):
            read("f")
    Path("a" + "n" * 100).write_text("x")
    assert read_message("a" + "n" * 100).name == b"n" * 100
    Path("f").write_text("")
    for name, words in (("f", "is empty"), (".", "not an ordinary file"), ("g", "can't be read")):
        with pytest.raises(InputError, match=words):
            read_message(name)


def whole(**keys):
    keys = KEYS | {"message.file": "m", "covert": "whole", "alice_power": None} | keys
    return (scenario := load_scenario(None, keys)), resolve(scenario)


def test_a_whole_message_searches_what_is_left_free():
    assert whole_message.search_for(*whole()).counts == range(4, 5)
    assert whole_message.search_for(*whole(cooperators=None)).counts == range(1, 31)
    no_theory = {"rician_k": 2, "willie_correlation": 0.3}
    for keys in ({"knows": "tau"}, {"slot_correlation": 0.5}, no_theory):
        assert whole_message.search_for(*whole(**keys)) is None


def settled(scenario, models):
    return whole_message.settled(scenario, whole_message.search_for(scenario, models))


def test_a_whole_message_gets_a_covert_window_or_a_size_that_fits():
    Path("m").write_bytes(bytes(900))
    link = settled(*whole(activity=1)).link
    segment = by_theory(whole(activity=1, alice_power=link.alice_power, window=link.window)[0])
    assert segment.design.dep == approx(0.8, abs=1e-3) and segment.design.covert
    short = {"activity": 1, "window": link.window // 2}
    words = f"within link.window = {link.window // 2} slots with link.cooperators = 4 and link.act"
    with pytest.raises(InfeasibleError, match=words) as refusal:
        settled(*whole(**short))
    most = int(str(refusal.value).split("; ")[1].split()[0])
    Path("m").write_bytes(bytes(most))
    assert 900 / 3 < most < 900 / 2**0.5
    assert settled(*whole(**short)).link.window == link.window // 2


@pytest.mark.parametrize(("fits", "told"), [(1500, "12,200 bytes"), (0, "no size")])
def test_the_size_that_is_offered_is_round_and_sure(fits, told):
    search = mock.Mock(alice_power=None, counts=range(1, 9))
    search.loudest.return_value = Sending(4, 0.1, 1, 10**7)
    sizer = whole_message._Sizer(whole()[0], search)

    def load(_, size):
        return SimpleNamespace(fits=lambda _: size <= 12_345)

    with mock.patch.object(whole_message._Sizer, "_load", load):
        search.shortest.return_value = fits or None
        with pytest.raises(InfeasibleError, match=f"limit of 10,000,000 .*; {told} could"):
            sizer.refuse(50_000)
