"""Constructing a polar code for a link."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from covertlab.arrays import Array

MAX_LENGTH = 4096
# Brännström, Rasmussen and Grant's fit (2005) to a Gaussian LLR's mutual information.
_H1, _H2, _H3 = 0.3073, 0.8935, 1.1064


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
