from pathlib import Path

import numpy as np
import pytest

from covertlab.designing.segments import designed
from covertlab.message.files import read_message
from covertlab.message.keying import (
    bits_in_slot,
    demodulate,
    keyed_schedule,
    keyed_sequence,
    modulate,
)
from covertlab.message.long_code import Frames, Hearing, LongCode
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario


def arrivals(size, seeds, loss=1.0, **keys):
    """How many messages get through drawn cover and noise, at the design's power times `loss`."""
    Path("file").write_bytes(np.random.default_rng(0).bytes(size))
    scenario = load_scenario(None, {"message.file": "file", "message.covert": "whole", **keys})
    segment, message = designed(scenario, resolve(scenario)), read_message("file")
    design, link, samples = segment.design, scenario.link, scenario.run.samples
    hearing = Hearing.of(
        segment.blueprint.true.at_bob(design.cooperators, design.alice_power), samples
    )
    arrived = 0
    for seed in range(seeds):
        schedule = keyed_schedule(b"key", seed, design.window, design.activity)
        code = LongCode.made(Frames.holding(message.content_offset + size), hearing, schedule, seed)
        (frame,), slots = message.frames(code.payload_bytes), np.flatnonzero(schedule)
        places = np.arange(slots.size * bits_in_slot(samples)) % code.ldpc.length
        sequence = keyed_sequence(b"key", seed, slots, samples)
        sent = modulate(code.encode(frame)[places].reshape(slots.size, -1), sequence)
        rng = np.random.default_rng(seed)
        gains = np.sort(rng.exponential(size=(slots.size, link.users)))[:, : design.cooperators]
        power = link.max_power * gains.sum(1, keepdims=True) + link.noise_bob
        noise = rng.standard_normal((slots.size, 2 * samples)).view(complex) * np.sqrt(power / 2)
        fades = (
            rng.exponential(size=slots.size) if keys.get("alice_fading") else np.ones(slots.size)
        )
        heard = (np.sqrt(loss * hearing.signal * fades[:, None]) * sent + noise).astype(
            np.complex64
        )
        weights = np.sqrt(fades) * hearing.weights(heard, sequence, fades)
        ratios = demodulate(heard, sequence) * weights[:, None]
        sums = np.bincount(places, ratios.ravel(), code.ldpc.length)
        arrived += code.decode(sums, lambda: False) == (0, frame[2:-4])
    return arrived


@pytest.mark.parametrize(
    "keys", [{}, {"activity": 0.3, "max_power": 3, "noise_bob": 0.1, "users": 40}], ids=str
)
def test_nearly_every_message_arrives(keys):
    assert arrivals(200, 100, **keys) >= 99


def test_a_short_message_outlasts_deep_fades():
    assert arrivals(30, 200, alice_fading=True) >= 198


def test_at_half_the_power_few_do_so_the_margin_is_not_wasteful():
    assert arrivals(200, 10, loss=0.5) <= 2


@pytest.mark.parametrize("size", [23, 16_377, 16_378, 200_000])
def test_frames_hold_the_message_and_their_stretches_fill_the_window(size):
    frames = Frames.holding(size)
    code = LongCode(frames, None, None, np.ones(101, bool))
    assert (frames.count - 1) * code.payload_bytes < size <= frames.count * code.payload_bytes
    owners = [frame for frame in range(frames.count) for _ in code.stretch(frame)]
    assert owners == [code.frame_at(slot) for slot in range(101)]
    assert code.frames_sent(101, 101) == frames.count and code.frames_sent(0, 0) == 0
