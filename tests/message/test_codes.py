"""The two codes of a message, with no flowgraph."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from covertlab import InfeasibleError
from covertlab.designing.by_theory import by_theory
from covertlab.message import long_code
from covertlab.message import slot_code as message_code
from covertlab.message.framing import seal
from covertlab.message.keying import GROUP, bits_in_slot
from covertlab.message.long_code import Frames, Hearing, LongCode
from covertlab.message.slot_code import choose_code
from covertlab.scenario.loading import load_scenario
from covertlab.theory import laws
from covertlab.theory.bob import Reception
from helpers import LEVELS

KEYS = LEVELS | {"users": 30, "cooperators": 4, "alice_power": 0.3, "samples": 256}
HEARING = Hearing.of(Reception(0.3, laws.gamma(5).affine(0.2, 0.6)), 64)


def segment_of(**keys):
    return by_theory(load_scenario(None, KEYS | keys))


def test_the_typical_sinrs_are_the_theorys_whatever_the_seed():
    segment = segment_of(engine="waveform")
    sinrs = message_code._typical_sinrs(segment)
    above = segment.blueprint.true.at_bob(4, 0.3).connection(np.log2(1 + sinrs))
    assert 1 - above == approx((np.arange(24) + 0.5) / 24, abs=0.12)
    assert (message_code._typical_sinrs(segment_of(engine="waveform", seed=9)) == sinrs).all()


def test_the_chosen_code_has_the_best_goodput_and_decodes():
    segment = segment_of()
    code = choose_code(segment)
    codes = message_code._codes(256, message_code._typical_sinrs(segment))
    assert min(each.frame_bytes for each in codes) == 8
    best = max((c.frame_bytes - 6) * c.success for c in codes if c.success >= 0.5)
    assert code.payload_bytes * code.success == best
    assert (code.rate, code.frames_per_slot) == (code.frame_bytes / 32, 1)
    # All the bits at 0 would be a frame whose CRC is wrong.
    assert code.decode(np.full(bits_in_slot(256), 5.0)) == []


def test_a_long_slot_is_split_into_frames():
    (code, *_) = message_code._codes(8192, np.full(4, 0.12))
    assert code.frames_per_slot == int(8192 * np.log2(1.12) / 400) == 3
    assert (code.rate, code.frames_sent(9, 5)) == (3 * 64 / 8192, 15)
    assert message_code._codes(31, np.full(4, 9.0)) == []


@pytest.mark.parametrize("key", ["message.rate", "link.rate"])
def test_a_rate_is_kept_or_refused_with_those_that_work(key):
    assert choose_code(segment_of(**{key: 0.38})).frame_bytes == 12
    with pytest.raises(InfeasibleError, match=f"{key} = 1.9 .* from 0.25 to") as refusal:
        choose_code(segment_of(**{key: 1.9}))
    most = float(str(refusal.value).split()[-2])
    assert 0.1 <= choose_code(segment_of(**{key: most})).success < 0.5


def test_a_slot_that_is_too_short_is_told_one_that_serves():
    with pytest.raises(InfeasibleError, match="use --samples 128 or"):
        choose_code(segment_of(samples=20))
    assert choose_code(segment_of(samples=128)).success >= 0.5
    with pytest.raises(InfeasibleError, match=r"set message\.rate below 2 "):
        choose_code(segment_of(alice_gain_bob=30))


@pytest.mark.parametrize("size", [1, 9, 10, 500, 16_377, 16_378, 100_000])
def test_frames_are_the_fewest_and_the_smallest_that_hold_a_message(size):
    frames = Frames.holding(size)

    def room(count, lift):
        return count * (8 * lift - 7)

    assert room(frames.count - 1, 2048) < size <= room(frames.count, frames.lift)
    assert room(frames.count, frames.lift - 1) < size and frames.bits == 64 * frames.lift <= 2**17


def test_bobs_estimate_of_a_slots_disturbance_is_the_best_linear_one():
    wanted = stats.gamma(5, 0.6, 0.2).ppf((np.arange(64) + 0.5) / 64)
    assert HEARING.disturbances == approx(wanted, rel=2e-3)
    rng = np.random.default_rng(1)
    true = rng.choice(HEARING.disturbances, 8000)
    sequence, noise = rng.standard_normal((2, 8000, 128), np.float32).view(np.complex64) * 0.5**0.5
    received = (0.3**0.5 * sequence + np.sqrt(true)[:, None] * noise).astype(np.complex64)
    estimate = 0.6**0.5 / HEARING.weights(received, sequence)
    # Such an estimate is right on average, whatever it says.
    assert np.polyfit(estimate, true, 1) == approx([1, 0], abs=0.03)
    doubt = np.mean((estimate - true) ** 2) / true.mean() ** 2
    assert 0.3 / HEARING.disturbances / HEARING.sinrs - 1 == approx(doubt, rel=0.07)


def test_the_information_in_a_sign():
    log_snr, log_bits = long_code.BIT_INFORMATION
    found = np.exp(np.interp(np.log([1e-5, 1, 90]), log_snr, log_bits))
    assert found == approx([1e-5 / 2 / np.log(2), 0.4859, 1], rel=1e-3)
    assert long_code._GAINS.mean() == approx(1, abs=0.01)
    assert long_code._GAINS[1:3].mean() == approx(stats.gamma(GROUP).median() / GROUP, rel=0.03)


@pytest.mark.parametrize(("lift", "count"), [(2048, 1), (30, 1), (2048, 9)])
def test_a_faint_frame_takes_the_slots_that_the_decoders_fitted_need_says(lift, count):
    # Each copy of a bit then adds as much as the first, and the slots are too many to be unlucky.
    frames, steady = Frames(count, lift), Hearing(2e-5, np.linspace(0.5, 0.5001, 64), 64)
    slots, expansion = frames.best_code(steady)
    bits, z = frames.bits, stats.norm.isf(0.002 / count)
    need = (1.026 + 2.8 / bits**0.5 + 60 / bits) * np.exp(2 * z / bits**0.5) / 50
    log_snr, log_bits = long_code.BIT_INFORMATION
    copies = np.exp(np.interp(np.log(need), log_bits, log_snr)) / 4e-5
    assert (slots, expansion) == (approx(copies * 50 * bits / bits_in_slot(64), rel=2e-3), 50)


def test_a_long_frame_goes_round_its_own_stretch_and_is_decoded():
    schedule = np.arange(20) % 4 > 0
    code = LongCode.made(Frames(3, 9), HEARING, schedule, 1)
    stretches = [code.stretch(frame) for frame in range(3)]
    assert stretches == [range(6), range(6, 13), range(13, 20)]
    assert [code.frames_sent(slot, 0) for slot in range(21)] == [0] * 6 + [1] * 7 + [2] * 7 + [3]
    described = code.describe()
    assert (described["frames_per_slot"], described["rate"]) == approx((0.2, 0.2 * 576 / 64))
    payload = bytes(range(65))
    sent = code.encode(seal(2, payload))
    assert code.payload_bytes == 65 and np.unique(code._order).size == sent.size
    assert code._order[1] / sent.size == approx(0.618, abs=0.005)
    ratios = np.where(sent, 4, -4).astype(np.float32)
    ratios[: sent.size // 5] = 0
    assert code.decode(ratios, lambda: False) == (2, payload)
    assert code.decode(np.abs(ratios), lambda: True) is None
