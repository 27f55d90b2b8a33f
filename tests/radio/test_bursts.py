"""Bursts through a path made of arrays, where every lost sample is known."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import signal

from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import (
    ALICE,
    CARRIERS,
    DATA,
    FFT,
    GUARD,
    LEVEL,
    SYMBOL,
    USERS,
    Layout,
    Modulator,
)
from covertlab.radio.burst_sync import BurstSync
from covertlab.radio.equaliser import Equaliser
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.uhd_blocks import from_ticks, to_ticks

TOKEN, SCALE, LEAD = 7, 0.1, 5432


def on_air(layout, bursts=6, amplitude=1.0):
    """The stream, and its slots as [slots, 2, N]."""
    slots = gaussian(1, Purpose.ALICE, 0, 2 * bursts * layout.slots, layout.samples) * amplitude
    slots = slots.reshape(bursts, layout.slots, 2, layout.samples)
    stream, modulator = (
        np.zeros((bursts + 2, layout.period), "F"),
        Modulator(layout, ALICE, TOKEN, SCALE),
    )
    for index, (each, out) in enumerate(zip(slots, stream, strict=False)):
        modulator.fill(index * layout.slots, each[:, 0], each[:, 1], out[: layout.length])
    return np.append(np.zeros(LEAD, "F"), stream), np.concatenate(slots)


def through_path(stream):
    taps = np.sinc(0.9 * (np.arange(15) - 7.4)) * np.hanning(15) * 0.5j
    turned = signal.lfilter(taps, 1, stream) * np.exp(2e-4j * np.pi * np.arange(stream.size))
    noise = gaussian(2, Purpose.NOISE_BOB, 0, 1, stream.size)[0]
    return (turned + 0.01 + 1e-4 * noise).astype("F")


def received(layout, pieces, token=TOKEN):
    """{slot: its samples}, for the slots that arrived intact from these (tick, samples)."""
    sync, found = BurstSync(layout, [ALICE], token), {}
    for tick, samples in pieces:
        for start in range(0, samples.size, 30_000):
            for burst in sync.push(tick + start, samples[start : start + 30_000]):
                (arrival,) = burst.arrivals
                values = burst.values[layout.payload] / arrival.response / SCALE
                first, count = arrival.marker.first, arrival.marker.count
                for index in np.flatnonzero(layout.intact_slots(burst.intact, count)):
                    found[first + index] = layout.unpack(values, count)[index]
    return found


def assert_in_place(found, sent):
    errors = np.abs(np.array(list(found.values())) - sent[list(found)]) ** 2
    assert errors.mean((1, 2)).max() < 1e-3


def touched(layout, start, stop):
    """The slots with a symbol among these samples of the stream, from the layout's description."""
    slots = set()
    for burst in range(6):
        for slot in range(layout.slots):
            size = 2 * layout.samples
            first, last = 6 + slot * size // 256, 6 + ((slot + 1) * size - 1) // 256
            origin = LEAD + 7 + burst * layout.period + GUARD
            if origin + first * SYMBOL < stop and origin + last * SYMBOL + FFT > start:
                slots.add(burst * layout.slots + slot)
    return slots


@pytest.mark.parametrize("samples", [1, 16, 1000, 20_000])
def test_every_slot_is_found_and_comes_back_as_it_was_sent(samples):
    layout = Layout(samples)
    stream, sent = on_air(layout, 2)
    found = received(layout, [(10**15, through_path(stream))])
    assert sorted(found) == list(range(len(sent)))
    assert_in_place(found, sent)


@pytest.mark.parametrize(
    ("start", "length"),
    [(60_000, 3000), (48_000, 2500), (86_500, 9000), (70_100, 2), (30_000, 150_000)],
)
def test_a_gap_costs_exactly_the_slots_that_it_touches(start, length):
    layout = Layout(1024)
    stream, sent = on_air(layout)
    heard, stop = through_path(stream), start + length
    found = received(layout, [(0, heard[:start]), (stop, heard[stop:] * np.exp(2j).astype("F"))])
    assert set(range(len(sent))) - set(found) == touched(layout, start, stop)
    assert_in_place(found, sent)


def test_a_splice_that_no_time_tag_shows_shifts_no_slot():
    layout = Layout(1024)
    stream, sent = on_air(layout)
    found = received(layout, [(0, np.delete(through_path(stream), slice(60_000, 61_234)))])
    assert_in_place(found, sent)
    assert set(found) >= set(range(len(sent))) - set(range(12, 24))


@pytest.mark.parametrize("amplitude", [0.0, 1.0])
def test_a_hole_in_the_transmission_is_seen_whatever_the_slots_hold(amplitude):
    layout = Layout(1024)
    stream, sent = on_air(layout, amplitude=amplitude)
    stream[60_000:61_000] = 0
    found = received(layout, [(0, through_path(stream))])
    assert set(range(len(sent))) - set(found) == touched(layout, 59_600, 61_400)
    assert_in_place(found, sent)


@pytest.mark.parametrize("carriers", [0.33, -0.5, 0.82, -11.6])
def test_a_carrier_that_is_far_off_is_found(carriers):
    layout = Layout(1024)
    stream, sent = on_air(layout, 3)
    turned = stream * np.exp(2j * np.pi * carriers / FFT * np.arange(stream.size))
    found = received(layout, [(0, through_path(turned))])
    assert sorted(found) == list(range(len(sent)))
    assert_in_place(found, sent)


@pytest.mark.parametrize("ppm", [5, -20])
def test_a_clock_that_runs_apart_is_followed(ppm):
    layout = Layout(1024)
    stream, sent = on_air(layout)
    stream = np.pad(stream, (0, 1_000_000 - stream.size))
    found = received(layout, [(0, through_path(signal.resample(stream, stream.size - ppm)))])
    assert sorted(found) == list(range(len(sent)))
    assert_in_place(found, sent)


def test_another_runs_bursts_are_not_taken():
    layout = Layout(1024)
    assert not received(layout, [(0, through_path(on_air(layout, 2)[0]))], TOKEN + 1)


def test_only_the_slots_own_carriers_depend_on_what_is_in_them():
    layout = Layout(1024)
    loud, silent = (on_air(layout, 1, amplitude)[0][LEAD:][: layout.length] for amplitude in (2, 0))
    difference = np.abs(np.fft.fft((loud - silent).reshape(-1, SYMBOL)[:, GUARD:-GUARD]))
    assert difference[layout.payload, DATA].mean() > LEVEL
    difference[layout.payload, DATA] = 0
    assert difference.max() < 1e-4


@pytest.mark.parametrize("rate", [2e6, 40e6 / 19, 61.44e6])
def test_times_survive_a_clock_that_counts_from_1970(rate):
    for tick in (int(1.8e9 * rate) + step for step in (0, 1, 999_999)):
        assert to_ticks(*from_ticks(tick, rate), rate) == tick


@pytest.mark.parametrize(("lag", "refused"), [(-9, False), (15, True)])
def test_a_second_sender_who_has_slipped_ends_the_run(lag, refused):
    layout, flat = Layout(1024), [1.0] * CARRIERS
    stream, silence = np.zeros((2, 3 * layout.period), "F"), np.zeros((layout.slots, 1024), "F")
    for sender in (ALICE, USERS):
        out = stream[sender, LEAD + sender * lag :][: layout.length]
        Modulator(layout, sender, TOKEN, SCALE).fill(0, silence, silence, out)
    (burst,) = BurstSync(layout, [ALICE, USERS], TOKEN).push(0, stream.sum(0))
    path = Calibration(
        measured="2026-01-01T00:00Z",
        settings={},
        delay_samples=0,
        carrier_offset_hz=0,
        dc=(0, 0),
        distortion=0,
        carrier_gain=flat,
        carrier_phase=[0] * CARRIERS,
        carrier_noise=[1e-9] * CARRIERS,
    )
    levels = Levels(1000, 4, [1, 1], [1, 1], [1, 1], [0.05, 0.05], 0.5)
    equaliser = Equaliser(BurstBudget(levels, layout, [path] * 2, SCALE, 1), [ALICE, USERS], [0])
    with pytest.raises(CovertlabError, match="15 samples apart") if refused else nullcontext():
        assert equaliser.slots(burst).valid.all()
