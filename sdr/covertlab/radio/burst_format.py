"""How slots travel in a burst.

A radio's filters roll off at the band's edges, and its delay is no whole number of samples. Sent
as they are, white samples would arrive correlated and smeared. So they ride on OFDM carriers in
the flat middle of the band, where one complex factor for each carrier undoes the whole path.

A burst's symbols: a lead-in, a marker for each sender, a quiet symbol, the slots (each as Bob's
samples and then Willie's), and the markers again. Each sender's tones run through all of them.
Nothing but the slots' own samples depends on Alice.

With separate paths the bursts carry Bob's samples alone. Willie's go on a second channel as they
are, at half the rate on air, so that a slot takes as long on both.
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
TRANSMITTERS, RECEIVERS = ("alice", "users"), ("bob", "willie")
QUIET, PAYLOAD = 5, 6
FRAME_SAMPLES = 12288  # of each of two receivers
# Samples on Willie's own cable, for each of the scenario's.
OVERSAMPLING = 2
# Bursts that carry no slots, from which a receiver learns the timing, the gain and the noise.
EMPTY_BURSTS = 8
# On Willie's own cable, one period in so many holds a sweep instead of slots.
SWEEP_EVERY = 128

_USED = np.concatenate([np.arange(-136, 0), np.arange(1, 137)])
_IS_TONE = np.arange(_USED.size) % 17 == 8
# Signed carrier numbers, which index a transform's output as they stand.
DATA = _USED[~_IS_TONE]
TONES = (_USED[_IS_TONE][0::2], _USED[_IS_TONE][1::2])
# The data's unbroken runs of carriers: their places in a transform, and among the data.
_RUNS = [
    (slice(DATA[run[0]] % FFT, DATA[run[-1]] % FFT + 1), slice(run[0], run[-1] + 1))
    for run in np.split(np.arange(CARRIERS), np.flatnonzero(np.diff(DATA) > 1) + 1)
]
_DITHER = 0.5 / 2048  # Half a step of a 12-bit DAC.
_FIELDS = struct.Struct("<QHBx")
_COPIES = 2 * CARRIERS // (8 * (_FIELDS.size + 4))


def _phases(who: int, rows: int, count: int) -> Array:
    values = gaussian(0, Purpose.RADIO, 0, rows, count, who)
    return np.asarray(values / np.abs(values))


# For each sender: a marker's known symbol, and the scrambling of its second.
_MARKS = (_phases(0, 2, CARRIERS), _phases(1, 2, CARRIERS))
_TONE_PHASES = _phases(2, 2, TONES[0].size)


def tone_signs(sender: int, symbols: int, first: int) -> Array:
    """[symbols, 1], for the burst that begins with the slot `first`.

    They are scrambled anew in each burst, so that no spur or echo keeps in step with a tone. The
    users' alternate besides: one sender's image falls on the other's tones.
    """
    flips = np.random.PCG64(first).random_raw(symbols) % 2 == 1
    flips[[2, 4, -3, -1]] = flips[[1, 3, -4, -2]]  # A marker is read before `first` is known.
    flips[1::2] ^= sender == USERS
    return np.where(flips[:, None], -1, 1).astype(np.float32)


def holds_sweep(place: int) -> bool:
    """Of the periods of an unbroken stream. The first sweep is in the last of the empty ones."""
    return place % SWEEP_EVERY == EMPTY_BURSTS - 1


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
        turn = change[TONES[sender]].sum() * (-1) ** sender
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
    separate: bool = False

    @property
    def receivers(self) -> int:
        """How many have their samples in the bursts."""
        return 1 if self.separate else 2

    @cached_property
    def slots(self) -> int:
        return max(1, 2 * FRAME_SAMPLES // (self.receivers * self.samples))

    @cached_property
    def payload(self) -> slice:
        return slice(PAYLOAD, PAYLOAD - (-self.receivers * self.slots * self.samples // CARRIERS))

    @cached_property
    def symbols(self) -> int:
        """With separate paths they fill the period, so the tones show any hole in the stream."""
        return self.period // SYMBOL if self.separate else int(self.payload.stop) + 4

    @property
    def length(self) -> int:
        return self.symbols * SYMBOL

    @cached_property
    def period(self) -> int:
        """From one burst to the next. A shared path's pause lets the device start another."""
        return OVERSAMPLING * self.slots * self.samples if self.separate else self.length + SYMBOL

    @property
    def share(self) -> float:
        """The samples that each receiver measures, for each sample on air."""
        return self.slots * self.samples / self.period

    @cached_property
    def mixing(self) -> float:
        """The share of its symbol that is Willie's, for the mean sample of Bob's."""
        bobs = self.spread(np.repeat([[1], [0]], CARRIERS, 1)).mean(1)
        return float(bobs @ (1 - bobs) / bobs.sum())

    @cached_property
    def sweep(self) -> Array:
        """[slots, samples] at the DAC: a steady level across Willie's band, with silent ends."""
        time = np.linspace(-1, 1, self.slots * self.samples)
        sweep = LEVEL * np.exp(0.2j * np.pi * time.size * time**2) * (np.abs(time) < 0.995)
        return np.asarray(sweep, np.complex64).reshape(self.slots, self.samples)

    def marker_row(self, sender: int, trailing: bool) -> int:
        return (self.symbols - 4 if trailing else 1) + 2 * sender

    def spread(self, per_carrier: Array) -> Array:
        """A factor for each receiver and carrier, [2, CARRIERS], as one for each payload value."""
        places = np.arange((self.payload.stop - PAYLOAD) * CARRIERS).reshape(-1, CARRIERS)
        owners = places // self.samples % self.receivers
        return np.asarray(per_carrier[owners, places % CARRIERS], np.float32)

    def unpack(self, payload: Array, count: int) -> Array:
        """The payload symbols as [count, receivers, samples]."""
        used = payload.reshape(-1)[: count * self.receivers * self.samples]
        return used.reshape(count, self.receivers, self.samples)

    def intact_slots(self, intact_symbols: Array, count: int) -> Array:
        """Which slots lie wholly in intact symbols. A hole anywhere may touch Willie's stream."""
        if self.separate:
            return np.full(count, intact_symbols.all())
        broken = np.concatenate([[0], np.cumsum(~intact_symbols[self.payload])])
        edges = 2 * self.samples * np.arange(count + 1)
        return np.asarray(broken[-(-edges[1:] // CARRIERS)] == broken[edges[:-1] // CARRIERS])


class Modulator:
    """Makes one sender's bursts. `scale` turns scenario units into the DAC's: one number, or one
    for each receiver and carrier.

    `dither` is for a transmitter of Alice alone on Willie's own cable. Her DAC rounds only while
    she sends, and he could hear that beside the band; a steady faint noise makes it round always.
    """

    def __init__(
        self, layout: Layout, sender: int, token: int, scale: float | Array, dither: bool = False
    ) -> None:
        self.layout, self._sender, self._token = layout, sender, token
        scales = np.broadcast_to(scale, (2, CARRIERS))
        self._scale, self._plain_scale = layout.spread(scales), np.float32(scales[WILLIE].mean())
        self._spectra = np.zeros((layout.symbols, FFT), np.complex64)
        self._half_step = np.exp(1j * np.pi * fft.fftfreq(layout.samples)).astype(np.complex64)
        self._dither = np.random.default_rng() if dither else None

    def fill(
        self,
        first: int,
        bob: Array,
        willie: Array,
        out: Array,
        plain: Array | None = None,
        *,
        sweep: bool = False,
    ) -> None:
        """Write the burst of these slots, each [count, samples], at the start of `out`.

        `plain` is the second channel's period, if the radio has one. With `sweep` the cover's
        sender puts the layout's sweep there.
        """
        layout, count = self.layout, len(bob)
        payload = np.zeros(self._scale.shape, np.complex64)
        slots = layout.unpack(payload, count)
        slots[:, BOB] = bob
        if not layout.separate:
            slots[:, WILLIE] = willie
        payload *= self._scale
        for carriers, run in _RUNS:
            self._spectra[layout.payload, carriers] = payload[:, run]
        signs = tone_signs(self._sender, layout.symbols, first)
        self._spectra[:, TONES[self._sender]] = LEVEL * _TONE_PHASES[self._sender] * signs
        for trailing in (False, True):
            row = layout.marker_row(self._sender, trailing)
            symbols = Marker(first, count, trailing).symbols(self._sender, self._token)
            self._spectra[row : row + 2, DATA] = LEVEL * symbols
        bodies = fft.ifft(self._spectra, norm="ortho")
        rows, out[layout.length :] = out[: layout.length].reshape(-1, SYMBOL), 0
        # A guard at each end leaves room for echoes and for errors of timing either way.
        rows[:, GUARD:-GUARD] = bodies
        rows[:, :GUARD], rows[:, -GUARD:] = bodies[:, -GUARD:], bodies[:, :GUARD]
        if sweep and self._dither is None:
            willie = layout.sweep / self._plain_scale
        if plain is not None:
            self._fill_plain(willie if layout.separate else willie[:0], plain)

    def _fill_plain(self, willie: Array, out: Array) -> None:
        """Each slot is interpolated by itself, so that it keeps all its energy."""
        out[OVERSAMPLING * willie.size :] = 0
        if willie.size:
            pairs = out[: OVERSAMPLING * willie.size].reshape(*willie.shape, OVERSAMPLING)
            pairs[..., 0] = scaled = willie * self._plain_scale
            between = fft.fft(scaled, overwrite_x=True)
            between *= self._half_step
            pairs[..., 1] = fft.ifft(between, overwrite_x=True)
        if self._dither is not None:
            parts = out.view(np.float32)
            parts += self._dither.standard_normal(parts.size, np.float32) * np.float32(_DITHER)
