"""How slots travel in a burst.

A radio's filters roll off at the band's edges, and its delay is no whole number of samples. Sent
as they are, white samples would arrive correlated and smeared. So they ride on OFDM carriers in
the flat middle of the band, where one complex factor for each carrier undoes the whole path.

A burst's symbols: a lead-in, a marker for each sender, a quiet symbol, the slots (each as Bob's
samples and then Willie's), and the markers again. Each sender's tones run through all of them.
Nothing but the slots' own samples depends on Alice.
"""

import struct
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from covertlab.arrays import Array
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.gaussian import Purpose, gaussian

FFT, GUARD, CARRIERS = 360, 20, 256
SYMBOL = FFT + 2 * GUARD
# The RMS of a carrier in a marker, and at the fading's peaks. The DAC clips at ±1.
LEVEL = 0.2
# One radio in loopback sends as ALICE.
ALICE, USERS = 0, 1
QUIET, PAYLOAD = 5, 6
FRAME_SAMPLES = 12288  # of each receiver

_USED = np.concatenate([np.arange(-136, 0), np.arange(1, 137)])
_IS_TONE = np.arange(_USED.size) % 17 == 8
# Signed carrier numbers, which index a transform's output as they stand.
DATA = _USED[~_IS_TONE]
TONES = (_USED[_IS_TONE][0::2], _USED[_IS_TONE][1::2])
_FIELDS = struct.Struct("<QHBx")
_COPIES = 2 * CARRIERS // (8 * (_FIELDS.size + 4))


def _phases(who: int, rows: int, count: int) -> Array:
    values = gaussian(0, Purpose.RADIO, 0, rows, count, who)
    return np.asarray(values / np.abs(values))


# For each sender: a marker's known symbol, and the scrambling of its second.
_MARKS = (_phases(0, 2, CARRIERS), _phases(1, 2, CARRIERS))
_TONE_PHASES = _phases(2, 2, TONES[0].size)


@dataclass(frozen=True)
class Marker:
    """A burst holds `count` slots from `first` on. `trailing` tells its second marker."""

    first: int
    count: int
    trailing: bool = False

    def symbols(self, sender: int, token: int) -> Array:
        """[2, CARRIERS], of unit size. The check sum starts from `token`, which names the run."""
        fields = _FIELDS.pack(self.first, self.count, self.trailing)
        packed = np.frombuffer(fields + struct.pack("<I", zlib.crc32(fields, token)), np.uint8)
        signs = np.tile(np.unpackbits(packed), _COPIES).astype(np.float32) * 2 - 1
        known, scrambling = _MARKS[sender]
        return np.stack([known, scrambling * signs.view(np.complex64) * np.float32(0.5**0.5)])

    @classmethod
    def read(cls, spectra: Array, sender: int, token: int) -> "Marker | None":
        """From two symbols' transforms. It compares them, so it needs no knowledge of the path."""
        change = spectra[1] * spectra[0].conj()
        known, scrambling = _MARKS[sender]
        turn = change[TONES[sender]].sum()
        soft = (change[DATA] * known * (scrambling * turn).conj()).astype(np.complex64)
        packed = np.packbits(soft.view(np.float32).reshape(_COPIES, -1).sum(0) > 0).tobytes()
        fields, check = packed[:-4], packed[-4:]
        if check != struct.pack("<I", zlib.crc32(fields, token)):
            return None
        return cls(*_FIELDS.unpack(fields))


def known_waveform(sender: int) -> Array:
    """The FFT samples of a marker's first symbol, for finding it."""
    spectrum = np.zeros(FFT, np.complex64)
    spectrum[DATA] = _MARKS[sender][0]
    return np.asarray(fft.ifft(spectrum, norm="ortho"))


@dataclass(frozen=True)
class Layout:
    """The sizes of a burst, for slots of `samples` samples."""

    samples: int

    @cached_property
    def slots(self) -> int:
        return max(1, FRAME_SAMPLES // self.samples)

    @cached_property
    def payload(self) -> slice:
        return slice(PAYLOAD, PAYLOAD - (-2 * self.slots * self.samples // CARRIERS))

    @property
    def symbols(self) -> int:
        return int(self.payload.stop) + 4

    @property
    def length(self) -> int:
        return self.symbols * SYMBOL

    @property
    def period(self) -> int:
        """From one burst to the next. The pause lets the device end one and start another."""
        return self.length + SYMBOL

    @property
    def share(self) -> float:
        """The samples that each receiver measures, for each sample on air."""
        return self.slots * self.samples / self.period

    def marker_row(self, sender: int, trailing: bool) -> int:
        return int(self.payload.stop if trailing else 1) + 2 * sender

    def spread(self, per_carrier: Array) -> Array:
        """A factor for each receiver and carrier, [2, CARRIERS], as one for each payload value."""
        places = np.arange((self.payload.stop - PAYLOAD) * CARRIERS).reshape(-1, CARRIERS)
        return np.asarray(per_carrier[places // self.samples % 2, places % CARRIERS], np.float32)

    def unpack(self, payload: Array, count: int) -> Array:
        """The payload symbols as [count, 2, samples]."""
        return payload.reshape(-1)[: 2 * count * self.samples].reshape(count, 2, self.samples)

    def intact_slots(self, intact_symbols: Array, count: int) -> Array:
        """Which slots lie wholly in intact symbols."""
        broken = np.concatenate([[0], np.cumsum(~intact_symbols[self.payload])])
        edges = 2 * self.samples * np.arange(count + 1)
        return np.asarray(broken[-(-edges[1:] // CARRIERS)] == broken[edges[:-1] // CARRIERS])


class Modulator:
    """Makes one sender's bursts. `scale` turns scenario units into the DAC's: one number, or one
    for each receiver and carrier.
    """

    def __init__(self, layout: Layout, sender: int, token: int, scale: float | Array) -> None:
        self.layout, self._sender, self._token = layout, sender, token
        self._scale = layout.spread(np.broadcast_to(scale, (2, CARRIERS)))
        self._spectra = np.zeros((layout.symbols, FFT), np.complex64)
        self._spectra[:, TONES[sender]] = LEVEL * _TONE_PHASES[sender]

    def fill(self, first: int, bob: Array, willie: Array, out: Array) -> None:
        """Write the burst of these slots, each [count, samples], into `out`, [length]."""
        layout, count = self.layout, len(bob)
        payload = np.zeros(self._scale.shape, np.complex64)
        slots = layout.unpack(payload, count)
        slots[:, BOB], slots[:, WILLIE] = bob, willie
        self._spectra[layout.payload, DATA] = payload * self._scale
        for trailing in (False, True):
            row = layout.marker_row(self._sender, trailing)
            symbols = Marker(first, count, trailing).symbols(self._sender, self._token)
            self._spectra[row : row + 2, DATA] = LEVEL * symbols
        bodies, rows = fft.ifft(self._spectra, norm="ortho"), out.reshape(-1, SYMBOL)
        # A guard at each end leaves room for echoes and for errors of timing either way.
        rows[:, GUARD:-GUARD] = bodies
        rows[:, :GUARD], rows[:, -GUARD:] = bodies[:, -GUARD:], bodies[:, :GUARD]
