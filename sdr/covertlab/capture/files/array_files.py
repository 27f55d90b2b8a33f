"""From an array in a NumPy or a MATLAB file to a capture."""

import io
import itertools
import math
import re
import tokenize
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from covertlab.capture.files.capture import MAX_CHANNELS, Capture, Opener, Piece, file_opener
from covertlab.capture.files.mat_elements import Cursor, DamagedError, Parts, Variable, variables
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError
from covertlab.text import shown

_RATE = re.compile(r"fs|samp(le|ling)?_?(rate|freq(uency)?)", re.I)
_FREQUENCY = re.compile(r"fc|cent(er|re)_?freq(uency)?", re.I)
_SAVE = "save the samples with save('iq.mat', 'iq', '-v7')"


class Layout(NamedTuple):
    """`dtype` is that of one number, of which a complex element has two. The array begins at the
    byte `offset`, and `present` bytes follow that.
    """

    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    is_complex: bool
    offset: int
    present: int


def lay_out_array(
    name: str, container: str, opener: Opener, layout: Layout, stated: SampleType | None
) -> Capture:
    """Complex arrays may have a short axis of channels; real ones, an axis of I and Q."""
    shape, is_fortran, dtype, is_complex, offset, present = layout
    kind, width = dtype.kind, dtype.itemsize
    if width not in {"f": (2, 4, 8), "i": (1, 2, 4), "u": (1, 2, 4)}.get(kind, ()):
        raise InputError(f"{name} holds {str(dtype)[:60]}, not samples; save them as complex64")
    # The axis that varies fastest in the file comes last.
    axes = [length for length in (shape[::-1] if is_fortran else shape) if length != 1] or [1]
    lanes = min(axes) if len(axes) == 2 else 1
    if len(axes) > 2 or min(axes) < 0 or lanes > (MAX_CHANNELS if is_complex else 2):
        raise InputError(
            f"{name} has the shape {shape}, which is neither (samples,), complex "
            "(samples, channels) nor real (samples, 2)"
        )
    lanes, planar = max(lanes, 1), len(axes) == 2 and axes[0] < axes[1]
    paired = not is_complex and (lanes == 2 or bool(stated and stated.is_complex))
    sample_type = SampleType(is_complex or paired, kind, width, dtype.str[0] == ">")
    capture = Capture(name, container, sample_type, opener)
    size = math.prod(axes) * width * (1 + is_complex)
    if present < size:
        if planar:
            raise InputError(f"{name} is cut off: it has {present:,} of {size:,} bytes")
        capture.warnings.append(f"the file is cut off: it has {present:,} of {size:,} bytes")
        size = present
    if not is_complex:
        capture.notes.append(
            "took the array's pairs of numbers for I and Q"
            if paired
            else "took the array for real samples; if I and Q alternate in it, give --format "
            f"c{kind}{8 * width}"
        )
    if planar:
        size //= lanes
        capture.plane_bytes = size
    capture.channels = lanes if is_complex else 1
    capture.pieces = [Piece(0, capture.whole_samples(size), offset)]
    return capture


def open_npy(path: Path, stated: SampleType | None) -> Capture:
    """It is read in pieces, and never unpickled."""
    formats: Any = np.lib.format
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            first = formats.read_magic(file) == (1, 0)
            read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
            shape, fortran, dtype = read(file)
        except (ValueError, SyntaxError, TypeError, RecursionError, tokenize.TokenError):
            raise InputError(f"{path} is not a .npy file, or its header is damaged") from None
        offset = file.tell()
    number = np.empty(0, dtype).real.dtype if dtype.kind == "c" else dtype
    layout = Layout(shape, fortran, number, dtype.kind == "c", offset, path.stat().st_size - offset)
    capture = lay_out_array(str(path), "NumPy", file_opener(path), layout, stated)
    capture.path = path
    return capture


def open_mat(path: Path, wanted: str | None, stated: SampleType | None) -> Capture:
    """One array of samples, and perhaps a number that gives their rate."""
    with path.open("rb") as file, _undamaged(path):
        head = file.read(128)
        if head.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
            kind = "Octave's text" if head.startswith(b"#") else "HDF5 (version 7.3)"
            raise InputError(f"{path} is a MATLAB file in {kind}, which is not read; {_SAVE}")
        file.seek(0)
        known = variables(file, path.stat().st_size)
        chosen = _choose(path, known, wanted)
        cursor = Cursor(file, chosen.element)
        parts = chosen.parts(cursor)
        if chosen.count:
            cursor.read(parts[-1][0] + chosen.count * parts[-1][1].itemsize - 1, 1)
        cursor.verify()
        rates, centres = (_numbers(file, known, names) for names in (_RATE, _FREQUENCY))

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with path.open("rb") as file:
            yield _Interleaved(path, file, chosen, parts)

    size = chosen.count * chosen.dtype.itemsize * len(parts)
    layout = Layout(chosen.shape, True, chosen.dtype, chosen.is_complex, 0, size)
    capture = lay_out_array(str(path), "MATLAB", opener, layout, stated)
    if wanted is None:
        capture.notes.append(f"took the samples from the variable {shown(chosen.name)}")
    capture.rate = _only(capture, rates, "rate", "S/s")
    frequency = _only(capture, centres, "frequency", "Hz")
    capture.pieces = [piece._replace(frequency=frequency) for piece in capture.pieces]
    return capture


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        raise InputError(f"{path} is a damaged MATLAB file, or none: {error}") from None


def _choose(path: Path, known: list[Variable], wanted: str | None) -> Variable:
    arrays = [each for each in known if each.count > 1 and each.name]
    fitting = [each for each in arrays if each.is_complex]
    if wanted is not None:
        fitting = [each for each in known if each.name == wanted][-1:]
    if len(fitting) == 1:
        return fitting[0]
    if not arrays:
        raise InputError(f"{path} holds no array of numbers outside a struct or a cell; {_SAVE}")
    names = ", ".join(shown(each.name) for each in itertools.islice(fitting or arrays, 10))
    if wanted is not None:
        raise InputError(f"--variable {shown(wanted)} is not in {path}, whose arrays are {names}")
    held = "the complex arrays" if fitting else "no complex array, only"
    raise InputError(f"{path} holds {held} {names}; choose one with --variable")


def _numbers(file: IO[bytes], known: list[Variable], names: re.Pattern[str]) -> dict[str, float]:
    found = {}
    for each in known:
        if each.count == 1 and not each.is_complex and names.fullmatch(each.name):
            cursor = Cursor(file, each.element)
            ((at, stored),) = each.parts(cursor)
            found[each.name] = float(np.frombuffer(cursor.read(at, stored.itemsize), stored)[0])
    return {name: value for name, value in found.items() if 1e-6 <= value <= 1e12}


def _only(capture: Capture, found: dict[str, float], what: str, unit: str) -> float | None:
    if len(set(found.values())) > 1:
        capture.notes.append(f"took no {what}, since {' and '.join(found)} differ")
    elif found:
        name, value = next(iter(found.items()))
        capture.notes.append(f"took the {what}, {value:.12g} {unit}, from the variable {name}")
        return value
    return None


class _Interleaved(io.BytesIO):
    """A variable as a file of its own, with each real part followed by its imaginary part."""

    def __init__(self, path: Path, file: IO[bytes], variable: Variable, parts: Parts) -> None:
        super().__init__()
        self._path, self._variable, self._at = path, variable, 0
        self._parts = [(Cursor(file, variable.element), *part) for part in parts]

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset
        return offset

    def read(self, size: Any = -1) -> bytes:
        dtype = self._variable.dtype
        item = dtype.itemsize * len(self._parts)
        first = self._at // item
        count = max(0, min(size // item, self._variable.count - first))
        numbers = np.empty((count, len(self._parts)), dtype)
        with _undamaged(self._path), np.errstate(all="ignore"):
            for column, (cursor, at, stored) in enumerate(self._parts):
                data = cursor.read(at + first * stored.itemsize, count * stored.itemsize)
                numbers[:, column] = np.frombuffer(data, stored)
        self._at += count * item
        return numbers.tobytes()
