import hashlib
import random
import zlib

import pytest

from covertlab.errors import CovertlabError
from covertlab.message.framing import Message, Reassembly, seal, unseal

MESSAGE = Message(b"a.bin", random.Random(1).randbytes(300) + bytes(9))


def test_the_format_is_the_documented_one():
    digest = hashlib.sha256(b"\x01ahi").digest()[:16]
    body = b"\0\0" + b"\x01" + b"\0\0\0\x02" + b"\x01" + digest + b"ahi" + bytes(5)
    assert Message(b"a", b"hi").frames(30) == [body + zlib.crc32(body).to_bytes(4, "big")]


@pytest.mark.parametrize("payload_bytes", [2, 39, 168, 500])
def test_frames_in_any_order_and_twice_over_make_the_message(payload_bytes):
    frames, reassembly = MESSAGE.frames(payload_bytes), Reassembly()
    assert len(frames) == MESSAGE.frame_count(payload_bytes)
    random.Random(1).shuffle(frames)
    for frame in frames:
        assert not reassembly.whole and reassembly.message is None
        assert reassembly.add(*unseal(frame)) and not reassembly.add(*unseal(frame))
    assert reassembly.whole and reassembly.message == MESSAGE


def test_the_crc_refuses_any_flipped_bit_and_a_lost_slot():
    frame = MESSAGE.frames(39)[3]
    for bit in range(8 * len(frame)):
        assert unseal((int.from_bytes(frame, "big") ^ 1 << bit).to_bytes(len(frame), "big")) is None
    assert not any(unseal(bytes(size)) for size in range(8, 513))


def test_the_digest_refuses_a_wrong_frame_that_passed_its_crc():
    frames, reassembly = MESSAGE.frames(39), Reassembly()
    frames[4] = seal(4, bytes(39))
    for frame in frames:
        reassembly.add(*unseal(frame))
    assert reassembly.whole and reassembly.message is None


def test_a_newer_format_is_refused():
    with pytest.raises(CovertlabError, match="format version 2"):
        Reassembly().add(0, b"\x02" + bytes(38))
