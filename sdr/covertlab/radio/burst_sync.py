"""Finding bursts in received samples, and which of their symbols arrived intact."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from covertlab.arrays import Array
from covertlab.radio.burst_format import (
    DATA,
    FFT,
    GUARD,
    LEVEL,
    SYMBOL,
    TONES,
    Layout,
    Marker,
    known_waveform,
    tone_signs,
)

_TIMING_SLACK = 3  # samples
# An offset of this many cycles a symbol leaks less than −55 dB into the other carriers.
_OFFSET_SLACK = 1e-3
_TONE_SLACK = 0.45
# The search for the carrier reaches this many carriers either way.
MAX_OFFSET_CARRIERS = 12
# A clock offset is undone in steps of this size, and a burst is read again if it was further off
# than _CLOCK_SLACK samples from end to end.
_CLOCK_STEP, _CLOCK_SLACK = 5e-8, 0.05
_MEMORY = 16


@dataclass(frozen=True)
class Arrival:
    """One sender's part of a burst."""

    marker: Marker
    response: Array  # [CARRIERS]: the path, from the markers
    rotation: Array  # [symbols, 1 or CARRIERS]: what gives each symbol the phase of `response`
    drift: float  # cycles a symbol that the known offset left over
    intact: Array  # [symbols]
    tones: Array  # [symbols, tones]: the path's amplitude gain at each
    clock_drift: float | None  # the clock offset that the known one left over, if measured


@dataclass(frozen=True)
class Burst:
    """A burst whose markers were read. The first arrival gave its timing and its phase."""

    tick: int
    values: Array  # [symbols, CARRIERS]
    arrivals: tuple[Arrival, ...]
    intact: Array  # [symbols]: every sender was on air, and no sample was lost
    offset: float  # of the carrier, in cycles a sample
    clock_offset: float  # how much faster the sender's samples come than the receiver's
    dc: complex
    leak: float  # the power at the first sender's own centre, where it sends nothing


class BurstSync:
    """Is told nothing of when bursts are sent: it looks where the last one says that the next
    will be, and searches when it is not there.
    """

    def __init__(
        self,
        layout: Layout,
        senders: Sequence[int],
        token: int,
        dc: complex = 0j,
        offset: float = 0.0,
        clock_offset: float = 0.0,
    ) -> None:
        self._layout, self._senders, self._token = layout, senders, token
        self._dc, self._offset, self._clock_offset = np.complex64(dc), offset, clock_offset
        self._found = 0
        self._searches = 0  # Those that met symbols, before the first burst.
        self._samples = np.zeros(0, np.complex64)
        self._origin = self._next = 0  # The ticks of the first sample, and of the next burst.
        self._gaps: list[tuple[int, int]] = []
        self._transform_size = fft.next_fast_len(layout.period + SYMBOL)

    @property
    def hears_unreadable(self) -> bool:
        """Whether symbols have come, but hardly a burst that could be read."""
        return self._found < self._searches or 0 < self._found < _MEMORY

    def push(self, tick: int, samples: Array) -> Iterator[Burst]:
        """Take samples from `tick` on. A jump in the ticks is a gap, and shifts nothing."""
        period, end = self._layout.period, self._origin + self._samples.size
        if self._samples.size and tick != end:
            missing = tick - end if 0 < tick - end <= 4 * period else 2 * period
            self._gaps.append((end, end + missing))
            yield from self._extend(np.zeros(missing, np.complex64))
            end += missing
        if not self._samples.size or tick != end:
            self._origin, self._samples = tick - 2 * period, np.zeros(2 * period, np.complex64)
            self._gaps = [(self._origin, tick)]
            self._next = tick - (tick - self._next) % period
        yield from self._extend(samples)

    def _extend(self, samples: Array) -> Iterator[Burst]:
        period = self._layout.period
        self._samples = np.concatenate([self._samples, samples])
        while self._next + period + SYMBOL <= self._origin + self._samples.size:
            burst = self._read(self._next)
            if burst is None and (found := self._search()) is not None:
                self._next = found
                if found + period + SYMBOL > self._origin + self._samples.size:
                    break
                burst = self._read(found)
            self._next = (burst.tick if burst else self._next) + period
            if burst:
                self._found += 1
                yield burst
        spent = max(0, self._next - period - self._origin)
        self._origin, self._samples = self._origin + spent, self._samples[spent:]
        self._gaps = [gap for gap in self._gaps if gap[1] > self._origin]

    def _search(self) -> int | None:
        """The start of a burst with a marker in the coming period, unless that is `_next`."""
        layout, sender = self._layout, self._senders[0]
        start = self._next - self._origin
        window = self._samples[start : start + layout.period + SYMBOL]
        spectrum, offsets = fft.fft(window, self._transform_size), [self._offset]
        if not self._found:
            if (fraction := _fractional_offset(window)) is None:
                return None
            carriers = np.arange(-MAX_OFFSET_CARRIERS, MAX_OFFSET_CARRIERS + 1)
            offsets = ((fraction + carriers) / FFT).tolist()
            self._searches += 1
        _, at, offset = max((*self._match(spectrum, offset), offset) for offset in offsets)
        at, before, self._offset = start + at, self._offset, offset
        marker = Marker.read(self._transform(at, 2), sender, self._token) if at >= 0 else None
        if marker is None:
            self._offset = before
            return None
        found = self._origin + at - layout.marker_row(sender, marker.trailing) * SYMBOL
        if found - self._next > layout.period // 2:  # The burst before it may have come early too.
            found -= layout.period
        new = abs(found - self._next) > GUARD or offset != before
        return found if new and found >= self._origin else None

    def _match(self, spectrum: Array, offset: float) -> tuple[float, int]:
        """How well, and where, a marker with this carrier offset fits the coming period."""
        template = _template(self._senders[0], self._transform_size)
        shifted = np.roll(template, round(offset * self._transform_size))
        match = np.abs(fft.ifft(spectrum * shifted)[: self._layout.period - SYMBOL])
        return float(match.max()), int(match.argmax()) - GUARD

    def _transform(self, at: int, symbols: int) -> Array:
        rows = self._samples[at : at + symbols * SYMBOL].reshape(symbols, SYMBOL)[:, GUARD:-GUARD]
        within = np.exp(-2j * np.pi * self._offset * np.arange(FFT)).astype(np.complex64)
        rows = rows - self._dc
        rows *= within
        return np.asarray(fft.fft(rows, norm="ortho", overwrite_x=True))

    def _read(self, tick: int, retries: int = 4) -> Burst | None:
        layout, at = self._layout, tick - self._origin
        if not 0 <= at <= self._samples.size - layout.length:
            return None
        if (lost := self._lost_symbols(tick)).all():
            return None
        # No carrier is at DC, but undoing the carrier offset would smear the DC over them.
        bodies = self._samples[at : at + layout.length].reshape(-1, SYMBOL)[:, GUARD:-GUARD]
        memory = min(self._found + 1, _MEMORY)
        self._dc += np.complex64((bodies.mean(1)[~lost].mean() - self._dc) / memory)
        spectra = self._transform(at, layout.symbols)
        if steps := round(self._clock_offset / _CLOCK_STEP):
            spectra *= _clock_turns(layout.symbols, steps)
        arrivals = []
        for sender in self._senders:
            if (arrival := self._arrival(spectra, sender, lost)) is None:
                return None
            arrivals.append(arrival)
        own = arrivals[0]
        echoes = np.zeros(FFT, complex)
        echoes[DATA] = own.response
        late = (int(np.abs(fft.ifft(echoes)).argmax()) + FFT // 2) % FFT - FFT // 2
        self._offset += own.drift / SYMBOL
        slipping = abs(own.clock_drift or 0) * layout.length > _CLOCK_SLACK
        if own.clock_drift is not None:
            error = steps * _CLOCK_STEP + own.clock_drift - self._clock_offset
            self._clock_offset += error if slipping else error / memory
        if abs(late) >= _TIMING_SLACK or abs(own.drift) > _OFFSET_SLACK or slipping:
            return self._read(tick + late, retries - 1) if retries else None
        if any(other.marker != own.marker for other in arrivals):
            return None
        return Burst(
            tick,
            spectra.take(DATA, 1) * own.rotation,
            tuple(arrivals),
            np.logical_and.reduce([arrival.intact for arrival in arrivals]),
            self._offset,
            self._clock_offset,
            complex(self._dc),
            float(abs(spectra[:, 0] @ own.rotation[:, 0] / layout.symbols) ** 2 / FFT),
        )

    def _lost_symbols(self, tick: int) -> Array:
        starts = tick + GUARD + SYMBOL * np.arange(self._layout.symbols)
        lost = np.zeros(starts.size, bool)
        for start, stop in self._gaps:
            lost |= (starts < stop) & (starts + FFT > start)
        return lost

    def _arrival(self, spectra: Array, sender: int, lost: Array) -> Arrival | None:
        if not lost.any():
            return self._stretch(spectra, sender, lost)
        # A receiver restarts with a new phase and a new fraction of delay, so the symbols before
        # a gap go by the first marker, and those after it by the second.
        outsides = np.cumsum(lost) > 0, np.cumsum(lost[::-1])[::-1] > 0
        found = [part for out in outsides if (part := self._stretch(spectra, sender, out))]
        if len(found) < 2:
            return found[0] if found else None
        short, long = sorted(found, key=lambda part: part.intact.sum())
        gain, delay = align(long.response, short.response)
        matched = short.rotation * delayed(np.full(DATA.size, gain / abs(gain)), delay)
        rotation = np.where(short.intact[:, None], matched, long.rotation).astype(np.complex64)
        tones = np.where(short.intact[:, None], short.tones, long.tones)
        return replace(long, rotation=rotation, intact=long.intact | short.intact, tones=tones)

    def _stretch(self, spectra: Array, sender: int, lost: Array) -> Arrival | None:
        markers = {}
        for trailing in (False, True):
            row = self._layout.marker_row(sender, trailing)
            if lost[row : row + 2].any():
                continue
            marker = Marker.read(spectra[row : row + 2], sender, self._token)
            if marker and marker.trailing == trailing:
                markers[row], slots = marker, Marker(marker.first, marker.count)
        if not markers or slots.count > self._layout.slots:
            return None
        rows = [row + step for row in markers for step in (0, 1)]
        tones = spectra[:, TONES[sender]] * tone_signs(sender, len(spectra), slots.first)
        rotation, turn, silent = _follow_tones(tones, rows, lost)
        # A hole in the transmission may reach part of the way into the symbols beside it.
        silent = np.convolve(silent, np.ones(3), "same") > 0
        sent = np.concatenate([each.symbols(sender, self._token) for each in markers.values()])
        paths = spectra[rows][:, DATA] * rotation[rows] * sent.conj() / LEVEL
        if silent[rows].all():
            return None
        drift = (turn - self._offset * SYMBOL + 0.5) % 1 - 0.5
        response, intact = paths[~silent[rows]].mean(0), ~(silent | lost)
        tones *= rotation
        usual = tones[intact].mean(0)
        tones *= usual.conj() / np.abs(usual) / np.float32(LEVEL)
        clock_drift = _clock_drift(tones, TONES[sender]) if intact.mean() > 0.9 else None
        return Arrival(slots, response, rotation, drift, intact, tones.real, clock_drift)


@lru_cache(4)
def _template(sender: int, size: int) -> Array:
    return np.asarray(fft.fft(known_waveform(sender), size).conj())


@lru_cache(8)
def _clock_turns(symbols: int, steps: int) -> Array:
    """What undoes each symbol's slip in time, counted from the middle of the burst."""
    early = steps * _CLOCK_STEP * SYMBOL * (np.arange(symbols) - symbols / 2)
    return np.asarray(np.exp(-2j * np.pi * np.outer(early, fft.fftfreq(FFT))), np.complex64)


def _fractional_offset(window: Array) -> float | None:
    """The carrier offset in carriers, less a whole number of them; None if there are no symbols.

    A symbol's guards repeat its ends FFT samples later, turned by the offset.
    """
    window = window - window.mean()
    used = (window.size - FFT) // SYMBOL * SYMBOL
    products = (window[FFT : FFT + used] * window[:used].conj()).reshape(-1, SYMBOL).mean(0)
    steady = np.median(products.real) + 1j * np.median(products.imag)  # A spur repeats always.
    products -= steady
    sums = np.convolve(np.tile(products, 2), np.ones(2 * GUARD) / (2 * GUARD), "valid")
    best = sums[np.abs(sums).argmax()]
    heard = abs(best) > 0.3 * abs(np.vdot(window[:used], window[:used]).real / used - abs(steady))
    return float(np.angle(best) / (2 * np.pi)) if heard else None


def _clock_drift(tones: Array, carriers: Array) -> float:
    """From tones of zero mean phase. A slip in time turns each in proportion to its frequency."""
    index, spread = np.arange(len(tones)) - (len(tones) - 1) / 2, carriers - carriers.mean()
    turns = index @ tones.imag / (index @ index) / tones.real.mean(0)
    return float(turns @ spread / (spread @ spread) * FFT / (2 * np.pi * SYMBOL))


def _follow_tones(tones: Array, marked: list[int], lost: Array) -> tuple[Array, float, Array]:
    """What undoes each symbol's phase, the cycles that the phase turns in a symbol, and the
    symbols in which the sender was not on air. `marked` are symbols in which it surely was.
    """
    index = np.arange(len(tones))
    tones = np.where(lost[:, None], 0, tones)
    slope = float(np.angle(np.vdot(tones[:-1], tones[1:])))
    steadied = tones * np.exp(-1j * slope * index)[:, None]
    usual = steadied[marked].mean(0)
    shares = steadied @ usual.conj() / np.vdot(usual, usual).real
    # An amplifier that is still settling at the first marker makes later tones seem loud.
    heard = (shares.real > 1 - _TONE_SLACK) & (np.abs(shares.imag) < _TONE_SLACK * shares.real)
    heard[marked] = True
    rest, phase = _line(index[heard], np.angle(shares[heard]))
    rotation = np.exp(-1j * ((slope + rest) * index + phase)).astype(np.complex64)
    return rotation[:, None], (slope + rest) / (2 * np.pi), ~heard & ~lost


def align(response: Array, shape: Array) -> tuple[complex, float]:
    """The gain, and the delay in samples, that best turn `shape` into `response`."""
    products, turns = response * shape.conj(), -2 * np.pi * DATA / FFT
    rough = np.angle(np.vdot(products[:-1], products[1:])) / (turns[1] - turns[0])
    left = products * np.exp(-1j * turns * rough)
    delay = rough + _line(turns, np.angle(left * left.sum().conj()), np.abs(shape) ** 2)[0]
    return complex(np.vdot(delayed(shape, delay), response) / np.vdot(shape, shape)), float(delay)


def _line(x: Array, y: Array, weights: Array | None = None) -> tuple[float, float]:
    """The slope and intercept by least squares. np.polyfit takes ten times as long."""
    weights = np.ones(x.size) if weights is None else weights
    middle, level = weights @ x / weights.sum(), weights @ y / weights.sum()
    leverage = weights * (x - middle)
    slope = leverage @ y / (leverage @ (x - middle))
    return slope, level - slope * middle


def delayed(shape: Array, delay: float) -> Array:
    return np.asarray(shape * np.exp(-2j * np.pi * DATA / FFT * delay))
