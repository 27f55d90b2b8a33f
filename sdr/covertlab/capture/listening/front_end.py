"""What comes before the detector: removing DC, and selecting a band."""

import math
from dataclasses import dataclass

import numpy as np
from gnuradio.fft import window
from gnuradio.filter import firdes

from covertlab.arrays import Complexes, Ints
from covertlab.capture.files.capture import Capture
from covertlab.capture.listening.dead_samples import Grain
from covertlab.capture.request import Request
from covertlab.errors import InputError

MIN_WIDTH = 1e-3
_STOP_DB = 80
_TRANSITION = 0.2
_DC_BLOCK = 256
_RARE_COUNTS = 500


@dataclass(frozen=True)
class FrontEnd:
    """`taps` is a band-pass filter of odd length. It doesn't decimate, so that a window keeps
    its place in the file; `share` is the part of the sampled spectrum that it passes.
    """

    removes_dc: bool = False
    taps: Complexes | None = None
    share: float = 1.0

    @classmethod
    def of(cls, request: Request, capture: Capture) -> "FrontEnd":
        width, offset, rate = request.width, request.offset or 0.0, capture.rate
        if width is None:
            return cls(request.remove_dc)
        if rate is None:
            raise InputError(
                f"--width needs the sample rate, and {capture.name} has none: give --rate"
            )
        if abs(offset) + width / 2 > rate / 2 * (1 + 1e-9):
            raise InputError(
                f"a band {width:.12g} Hz wide at --offset {offset:.12g} Hz goes outside the "
                f"capture's ±{rate / 2:.12g} Hz; the offset is from its centre"
            )
        share = width / rate
        if share < MIN_WIDTH:
            raise InputError(f"--width must be at least {MIN_WIDTH * rate:.6g} Hz at this rate")
        if share >= 1:
            return cls(request.remove_dc)
        low_pass = np.array(
            firdes.low_pass_2(
                1, 1, share / 2, _TRANSITION * share, _STOP_DB, window.WIN_KAISER, 7.86
            )
        )
        turns = offset / rate * (np.arange(low_pass.size) - low_pass.size // 2)
        return cls(request.remove_dc, low_pass * np.exp(2j * np.pi * turns), share)

    @property
    def delay(self) -> int:
        """Samples by which the filter lags, and by which it reaches to either side."""
        return 0 if self.taps is None else self.taps.size // 2

    @property
    def is_plain(self) -> bool:
        return not self.removes_dc and self.taps is None

    def quantum(self, grain: Grain | None) -> float:
        """One count, as the energies show it. A band filter blends the counts into fine noise,
        unless they are rare.
        """
        if grain is None or (self.taps is not None and grain.dead_run < _RARE_COUNTS):
            return 0.0
        return grain.quantum * math.sqrt(self.share)

    def centred(self, samples: Complexes, unused: Ints) -> Complexes:
        """A chunk less its DC: the median of short means, which a burst's carrier can't move.

        The runs in `unused`, each [first, stop), have no say in it, and become zeros.
        """
        if not self.removes_dc:
            return samples
        blocks = max(1, samples.size // _DC_BLOCK)
        means = samples[: blocks * _DC_BLOCK].reshape(blocks, -1).mean(1)
        if unused.size:
            marks = np.zeros(samples.size + 1, np.int8)
            np.add.at(marks, unused[:, 0], 1)
            np.add.at(marks, unused[:, 1], -1)
            is_unused = np.cumsum(marks[:-1], dtype=np.int8) > 0
            spoilt = is_unused[: blocks * _DC_BLOCK].reshape(blocks, -1).any(1)
            means = means if spoilt.all() else means[~spoilt]
        centred = samples - np.complex64(complex(np.median(means.real), np.median(means.imag)))
        if unused.size:
            centred[is_unused] = 0
        return np.asarray(centred)
