"""The generator's arithmetic, as code that is written into the kernels that call it.

The bits are Philox4x32-7 (Salmon, Moraes, Dror and Shaw, 2011). Box-Muller turns 64 of them into
one CN(0, 1) sample, with polynomials for the logarithm and the sine.
The magnitude takes 31 bits, so |x|² stops at 22.2; an ideal sample passes that once in 4·10⁹.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from covertlab.dsp.numba_parts import alloca_once_value, for_range, for_range_slice, unpack_tuple
from covertlab.dsp.vectors import F32, I32, I64, Memory, Value, polynomial


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM can't tell on some processors.
        return False


# Samples made at a time. Several registers' worth go together, so that one works while another
# waits for a result. What is left of a slot goes in steps of STEP.
STEP = 16
_WIDE = 64 if _has_wide_registers() else 32
_MANY_STREAMS = 8

_LOW = 0xFFFFFFFF
# Least-squares fits on Chebyshev nodes, highest power first: -log(1 + f) / f for 1 + f within
# a factor √2 of one, and sin(πt) / t and cos(πt) in t² for |t| ≤ 1/2.
_LOG = (
    *(0.10134057, -0.1623419, 0.17247013, -0.19898565),
    *(0.24970072, -0.33335114, 0.50000363, -0.99999994),
)
_SIN = (-0.55946246, 2.5440105, -5.1674067, 3.1415903)
_COS = (0.21968961, -1.3318766, 4.0584114, -4.9347928, 0.99999995)

Key = Sequence[Value]  # seed, purpose, slot
Words = tuple[Value, Value, Value, Value]


def _philox(c: Words, key: Value) -> Words:
    """Four 32-bit words, each in the low half of a 64-bit one, from four more and a key."""
    for number in range(7):
        k0, k1 = key + number * 0x9E3779B9, (key >> 32) + number * 0xBB67AE85
        p0, p1 = (c[0] & _LOW) * 0xD2511F53, (c[2] & _LOW) * 0xCD9E8D57
        c = (p1 >> 32) ^ (c[1] ^ k0), p1, (p0 >> 32) ^ (c[3] ^ k1), p0
    return c


def _exponential(word: Value) -> Value:
    top = word & 0x7FFFFFFF
    bits = top.to_float().times_plus(2.0**-31, 2.0**-32).bits_as(I32)
    exponent = (bits - 0x3F3504F3) >> 23
    # Near one, float32 has too few steps to rank a million weak gains; the integer has them.
    near_one = (top ^ 0x7FFFFFFF).to_float().times_plus(-(2.0**-31), -(2.0**-32))
    f = exponent.if_zero(near_one, (bits - (exponent << 23)).bits_as(F32) - 1)
    return polynomial(f, _LOG).times_plus(f, exponent.to_float() * -0.6931471805599453)


def _sample(size: Value, angle: Value) -> tuple[Value, Value]:
    # The size word's spare bit mirrors the half circle that the angle covers.
    radius = (_exponential(size).sqrt().bits_as(I32) ^ (size & -0x80000000)).bits_as(F32)
    t = angle.to_float() * 2.0**-32
    return radius * polynomial(t * t, _COS), radius * t * polynomial(t * t, _SIN)


def _samples(key: Key, who: Value, start: Value, width: int) -> tuple[Value, Value]:
    """So many samples of a stream, from an even `start` on. Each Philox block serves two."""
    seed, purpose, slot = key
    steps = Value(who.build, ir.Constant(ir.VectorType(I64, width // 2), list(range(width // 2))))
    c = _philox((steps + (start >> 1), who, slot, (slot >> 32) | (purpose << 24)), seed)
    low_halves = [2 * (at // 2) + width * (at % 2) for at in range(width)]
    size, angle = (a.bits_as(I32).shuffled(b.bits_as(I32), low_halves) for a, b in (c[:2], c[2:]))
    return _sample(size, angle)


def _interleaved(real: Value, imag: Value) -> Value:
    width = real.lanes or 1
    return real.shuffled(imag, [at // 2 + width * (at % 2) for at in range(2 * width)])


def _spans(samples: Value, streams: Any = None) -> Iterator[tuple[Value, int]]:
    """Loops over a multiple of STEP samples. Each place and width yielded is a loop's body.

    The widest pays only over many `streams`, since it has no registers to spare between them.
    """
    build, start = samples.build, samples & 0
    stops = {width: samples & -width for width in (_WIDE // 2, STEP)}
    if streams is not None:
        many = build.icmp_signed(">=", streams, I64(_MANY_STREAMS))
        stops = {_WIDE: Value(build, build.select(many, (samples & -_WIDE).code, I64(0)))} | stops
    for width, stop in stops.items():
        with for_range_slice(build, start.code, stop.code, I64(width)) as (at, _):
            yield Value(build, at), width
        start = stop


def _written(signature: Any, write: Callable[..., Any]) -> Any:
    """An intrinsic's answer. `write` gets a Value for each number and a Memory for each array."""

    def generate(context: Any, build: Any, typed: Any, arguments: Any) -> Any:
        def wrapped(kind: Any, code: Any) -> Any:
            if isinstance(kind, types.Array):
                assert kind.layout == "C", "the generator works on contiguous arrays"
                array = context.make_array(kind)(context, build, code)
                return Memory(
                    build, array.data, array.nitems, I32 if kind.dtype == types.int32 else F32
                )
            if isinstance(kind, types.UniTuple):
                return [wrapped(kind.dtype, each) for each in unpack_tuple(build, code)]
            return Value(build, code)

        made = write(*map(wrapped, typed.args, arguments))
        if isinstance(made, tuple):
            return context.make_tuple(build, typed.return_type, [each.code for each in made])
        return context.get_dummy_value() if made is None else made.code

    return signature, generate


_WORD, _COUNT = types.uint64, types.int64
_KEY = types.UniTuple(_COUNT, 3)


@intrinsic  # type: ignore[untyped-decorator]
def philox(_context: Any, counter: Any, key: Any) -> Any:
    """128 random bits, as two uint64, from four 32-bit counter words and a 64-bit key."""

    def write(counter: Any, key: Value) -> tuple[Value, Value]:
        c = _philox(counter, key)
        return (c[0] & _LOW) | (c[1] << 32), (c[2] & _LOW) | (c[3] << 32)

    return _written(types.UniTuple(_WORD, 2)(types.UniTuple(_WORD, 4), _WORD), write)


@intrinsic  # type: ignore[untyped-decorator]
def to_exponential(_context: Any, word: Any) -> Any:
    """A float32 from Exp(1), from an int32."""
    return _written(types.float32(types.int32), _exponential)


@intrinsic  # type: ignore[untyped-decorator]
def to_sample(_context: Any, size: Any, angle: Any) -> Any:
    """The two float32 parts of a CN(0, 1) sample, from two int32."""
    return _written(types.UniTuple(types.float32, 2)(types.int32, types.int32), _sample)


@intrinsic  # type: ignore[untyped-decorator]
def write_stream(
    _context: Any, key: Any, who: Any, start: Any, samples: Any, rms: Any, out: Any
) -> Any:
    """Write a multiple of STEP samples of a stream, from its sample `start` on, times `rms`.

    `key` is (seed, purpose, slot), and `out` is contiguous complex64 with room for them.
    """

    def write(key: Key, who: Value, start: Value, samples: Value, rms: Value, out: Memory) -> None:
        for at, width in _spans(samples):
            real, imag = _samples(key, who, start + at, width)
            out.store(at * 2, _interleaved(real * rms, imag * rms))

    return _written(types.void(_KEY, _COUNT, _COUNT, _COUNT, types.float32, out), write)


def _mixed(
    key: Key, streams: Memory, gains: Memory, start: Value, width: int, receivers: int
) -> list[Value]:
    """Each receiver's sum of the streams through their gains, as interleaved samples.

    The streams are the inner loop, so that the part of Philox that they share is worked out once.
    """
    build, zero = start.build, ir.Constant(ir.VectorType(F32, width), None)
    totals = [[alloca_once_value(build, zero) for _ in "ri"] for _ in range(receivers)]
    with for_range(build, streams.size) as loop:
        stream = Value(build, loop.index)
        who = Value(build, build.zext(streams.load(stream).code, I64))
        real, imag = _samples(key, who, start, width)
        for receiver, parts in enumerate(totals):
            a, b = (gains.load((stream * receivers + receiver) * 2 + n) for n in (0, 1))
            re, im = (Value(build, build.load(part)) for part in parts)
            build.store((-imag).times_plus(b, real.times_plus(a, re)).code, parts[0])
            build.store(real.times_plus(b, imag.times_plus(a, im)).code, parts[1])
    return [_interleaved(*(Value(build, build.load(part)) for part in parts)) for parts in totals]


def _faded(parts: Value, real: Value, imag: Value) -> Value:
    """Interleaved samples times a complex gain."""
    count = parts.lanes or 1
    turned = parts.shuffled(-parts, [(n ^ 1) + count * (1 - n % 2) for n in range(count)])
    return parts.times_plus(real, turned * imag)


@intrinsic  # type: ignore[untyped-decorator]
def write_mixed(
    _context: Any, key: Any, streams: Any, gains: Any, span: Any, sums: Any, alice: Any
) -> Any:
    """Write each receiver's sum of several streams, each through its gains.

    `streams` is int32, `gains` complex64 [streams, receivers], and `sums` a tuple with a complex64
    array for each receiver; all are contiguous. `span` is the streams' first sample, the number of
    samples (a multiple of STEP), and where in the sums they begin.

    `alice` is None, or her samples, her gain to each receiver, and the output for her share of the
    first sum. She is added in the same loop, where the generator's work hides the wait for memory.
    """

    def write(
        key: Key, streams: Memory, gains: Memory, span: Any, sums: list[Memory], alice: Any
    ) -> None:
        start, samples, offset = span
        for at, width in _spans(samples, streams.size):
            mixed = _mixed(key, streams, gains, start + at, width, len(sums))
            if isinstance(alice, list):
                sent, hers, heard = alice[0].load(at * 2, 2 * width), alice[1], alice[2]
                for receiver in range(len(sums)):
                    gain = (hers.load((at & 0) + (2 * receiver + n)) for n in (0, 1))
                    arriving = _faded(sent, *gain)
                    mixed[receiver] += arriving
                    if receiver == 0:
                        heard.store(at * 2, arriving)
            for out, values in zip(sums, mixed, strict=True):
                out.store((offset + at) * 2, values)

    return _written(types.void(_KEY, streams, gains, _KEY, sums, alice), write)
