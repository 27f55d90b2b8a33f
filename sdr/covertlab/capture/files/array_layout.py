"""From an array's shape and type, as NumPy and MATLAB store them, to a capture."""

import math
import tokenize
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from covertlab.capture.files.capture import MAX_CHANNELS, Capture, Opener, Piece, file_opener
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError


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
