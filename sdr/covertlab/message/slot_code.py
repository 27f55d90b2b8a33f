"""Choosing the message's code and frames for a scenario. Alice and Bob each find the same."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from covertlab.arrays import Array, Reals
from covertlab.errors import InfeasibleError, InputError
from covertlab.message.framing import MAX_FRAMES, OVERHEAD_BYTES, Message, unseal
from covertlab.message.keying import bits_in_slot
from covertlab.message.list_decoder import decode_list
from covertlab.scenario.core_tables import MAX_SAMPLES
from covertlab.simulating.planner import Planner
from covertlab.simulating.segment import Segment

MAX_LENGTH = 4096
# Brännström, Rasmussen and Grant's fit (2005) to a Gaussian LLR's mutual information.
_H1, _H2, _H3 = 0.3073, 0.8935, 1.1064

MAX_RATE = 2.0
_LEAST_BYTES = OVERHEAD_BYTES + 2
_LEAST_SAMPLES = 4 * _LEAST_BYTES
# The share of frames that must decode, at a rate of the user's and at one chosen here.
_LEAST_SUCCESS, _USUAL_SUCCESS = 0.1, 0.5
# A long slot is split into frames only while each keeps this much capacity, in bits.
_FRAME_CAPACITY = 400
# Most frames need no list, and are quicker without one.
_LIST_SIZES = (1, 16)
_USUAL_GAINS = 1 << 13  # in a slot
# Slots that are planned to learn what Bob will hear: for a rough idea, and for a fine one.
_FEW_SLOTS, MANY_SLOTS = 256, 4096
_QUANTILES = (np.arange(24) + 0.5) / 24


@dataclass(frozen=True, eq=False)
class Construction:
    """The polar codes of one length that fill a frame, one for each count of information bits."""

    sent: Array  # The codeword bit that each of the frame's bits is. Some may repeat, or be absent.
    ranking: Array  # The encoder's inputs, the most reliable first.
    success: Array  # At k: about how many frames of k information bits decode, as a share.

    @property
    def length(self) -> int:
        return self.ranking.size

    @property
    def sent_reversed(self) -> Array:
        """`sent` for a codeword in bit-reversed order, as gr-fec's encoder gives it."""
        reversal = np.arange(self.length).reshape([2] * (self.length.bit_length() - 1)).T.ravel()
        return np.asarray(reversal[self.sent])

    def frozen(self, information_bits: int) -> Array:
        """Whether each of the encoder's inputs is held at zero."""
        frozen = np.ones(self.length, bool)
        frozen[self.ranking[:information_bits]] = False
        return frozen


def constructions(frame_bits: int, sinrs: Array) -> list[Construction]:
    """From the powers of two on either side of `frame_bits`, for equally likely `sinrs`."""
    orders = {frame_bits.bit_length() - 1, (frame_bits - 1).bit_length()}
    lengths = sorted({min(1 << order, MAX_LENGTH) for order in orders})
    return [_construct(length, frame_bits, np.sort(sinrs)) for length in lengths]


def _construct(length: int, frame_bits: int, sinrs: Array) -> Construction:
    # From the end, round and round: a short frame punctures the first bits.
    sent = (length - 1 - np.arange(frame_bits)) % length
    copies = np.bincount(sent, minlength=length)
    # The estimate is for no list and no keyed gains. This is fitted to simulations of both, at
    # SINRs of 0.03 to 6: the list wins at low ones, and the gains lose at high ones.
    effective = 1.3 * sinrs / (1 + sinrs) ** 0.25
    variances = _polarise(4 * effective[:, None] * copies)
    # Frames are lost in the worse slots, so one of those ranks the inputs.
    ranking = np.argsort(variances[sinrs.size // 4], kind="stable")[::-1]
    right = special.ndtr(np.sqrt(variances[:, ranking]) / 2)
    return Construction(sent, ranking, np.append(1, np.cumprod(right, 1).mean(0)))


def _polarise(variances: Array) -> Array:
    """Each input's LLR variance under successive cancellation, from the codeword bits'."""
    nodes = variances[:, None, :]
    while nodes.shape[2] > 1:
        first, second = np.split(nodes, 2, axis=2)
        left = _reciprocal(_reciprocal(first) + _reciprocal(second))
        nodes = np.stack([left, first + second], 2)
        nodes = nodes.reshape(len(nodes), -1, nodes.shape[3])
    return nodes[..., 0]


def _reciprocal(variance: Array) -> Array:
    """The LLR variance of the channel that carries one bit less what this one carries."""
    lacking = 1 - (1 - 2 ** (-_H1 * variance.clip(1e-12, 200) ** _H2)) ** _H3
    return np.asarray((-np.log2(1 - lacking ** (1 / _H3)) / _H1) ** (1 / _H2))


@dataclass(frozen=True)
class MessageCode:
    """A slot of `samples` holds `frames_per_slot` codewords of `frame_bytes` each."""

    samples: int
    frames_per_slot: int
    frame_bytes: int
    polar: Construction

    @property
    def information_bits(self) -> int:
        return 8 * self.frame_bytes

    @property
    def payload_bytes(self) -> int:
        return self.frame_bytes - OVERHEAD_BYTES

    @property
    def rate(self) -> float:
        """Bits a sample, with the sequence number and the CRC."""
        return self.frames_per_slot * self.information_bits / self.samples

    def describe(self) -> dict[str, str | float]:
        return {
            "kind": "polar",
            "length": self.polar.length,
            "information_bits": self.information_bits,
            "payload_bytes": self.payload_bytes,
            "frames_per_slot": self.frames_per_slot,
            "rate": self.rate,
        }

    def frames_sent(self, slots: int, active_slots: int) -> int:
        return active_slots * self.frames_per_slot

    @property
    def success(self) -> float:
        return float(self.polar.success[self.information_bits])

    @cached_property
    def frozen(self) -> Array:
        return self.polar.frozen(self.information_bits)

    def decode(self, soft: Array) -> list[tuple[int, bytes]]:
        """The sequence number and payload of each good frame in one slot's soft bits."""
        frames = soft[: self.frames_per_slot * self.polar.sent.size]
        return list(filter(None, map(self._decode_frame, np.split(frames, self.frames_per_slot))))

    def _decode_frame(self, soft: Array) -> tuple[int, bytes] | None:
        codeword = np.bincount(self.polar.sent, soft, self.polar.length)
        for paths in _LIST_SIZES:
            for word in np.packbits(decode_list(codeword, self.frozen, paths), 1):
                if frame := unseal(word.tobytes()):
                    return frame
        return None


def code_for(segment: Segment, message: Message) -> MessageCode:
    code = choose_code(segment)
    if message.frame_count(code.payload_bytes) > MAX_FRAMES:
        most = MAX_FRAMES * code.payload_bytes - message.content_offset
        raise InputError(
            f"message.file = {segment.scenario.message.file} is larger than the {most:,} bytes "
            f"that {MAX_FRAMES:,} frames hold on this link; raise --samples"
        )
    return code


def choose_code(segment: Segment) -> MessageCode:
    """The code of the rate that the scenario asks for, or else of the best expected goodput."""
    scenario, sinrs = segment.scenario, _typical_sinrs(segment)
    samples, asked = scenario.run.samples, scenario.message.rate or scenario.link.rate
    if asked is None and segment.design.rate > MAX_RATE:
        raise InfeasibleError(
            f"the design's rate, {segment.design.rate:.3g} bit/sample, is one that the message's "
            f"code can't reach; set message.rate below {MAX_RATE:g} to send more slowly"
        )
    codes = _codes(samples, sinrs)
    usable = [code for code in codes if code.success >= _USUAL_SUCCESS]
    if not usable:
        raise InfeasibleError(
            f"run.samples = {samples} is too short for a frame of the message at Bob's SINR of "
            f"{np.median(sinrs):.3g}; {_cure_for_short_slots(samples, sinrs)}"
        )
    if asked is None:
        return max(usable, key=lambda code: code.payload_bytes * code.success)
    key = "message.rate" if scenario.message.rate else "link.rate"
    working = [code for code in codes if code.success >= _LEAST_SUCCESS]
    size = round(min(asked, 2 * MAX_RATE) * samples / codes[0].frames_per_slot / 8)
    if fitting := [code for code in working if code.frame_bytes == size]:
        return max(fitting, key=lambda code: code.success)
    rates = [code.rate for code in working]
    raise InfeasibleError(
        f"{key} = {asked:g} is a rate that the message's code can't reach at Bob's SINR of "
        f"{np.median(sinrs):.3g} with run.samples = {samples}; set message.rate from "
        f"{min(rates):.4g} to {max(rates):.4g} bit/sample"
    )


def _codes(samples: int, sinrs: Array) -> list[MessageCode]:
    if samples < _LEAST_SAMPLES:
        return []
    bits, capacity = bits_in_slot(samples), samples * math.log2(1 + np.median(sinrs))
    frames = max(1, min(math.ceil(bits / MAX_LENGTH), int(capacity / _FRAME_CAPACITY)))
    return [
        MessageCode(samples, frames, size, polar)
        for polar in constructions(bits // frames, sinrs)
        for size in range(_LEAST_BYTES, min(polar.length, bits // frames) // 8)
    ]


def _cure_for_short_slots(samples: int, sinrs: Array) -> str:
    while (samples := 1 << samples.bit_length()) <= MAX_SAMPLES:
        if any(code.success >= _USUAL_SUCCESS for code in _codes(samples, sinrs)):
            return f"use --samples {samples} or more"
    return "no slot is long enough, so raise --epsilon or lower --noise-bob"


def _typical_sinrs(segment: Segment) -> Array:
    channel = segment.scenario.channel
    disturbances, fades = typical_slots(segment, MANY_SLOTS if channel.alice_fading else _FEW_SLOTS)
    signals = segment.design.alice_power * channel.alice_gain_bob * fades
    return np.asarray(np.quantile(signals / disturbances, _QUANTILES))


def typical_slots(segment: Segment, slots: int) -> tuple[Reals, Reals]:
    """At Bob, the cover's power plus the noise's, and Alice's |h|² over its mean, in that many
    slots unless the users are very many.

    They have a seed of their own, so that the code does not depend on the run's.
    """
    scenario = segment.scenario.changed({"run.seed": 0, "channel.slot_correlation": 0})
    gains_in_slot = scenario.link.users * (1 + scenario.willie.antennas)
    count = min(slots, max(2, slots * _USUAL_GAINS // gains_in_slot))
    planner, step = Planner(scenario), min(count, slots // 32)
    plans = (planner.plan(segment, first, step) for first in range(0, count, step))
    cover, alice = np.hstack([[p.cover_powers()[:, 0], p.alice_gains()[:, 0]] for p in plans])
    return cover + scenario.link.noise_bob, alice / alice.mean()
