"""NumPy's .npy files, read in pieces and never unpickled."""

import tokenize
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.capture.files.array_layout import Layout, lay_out_array
from covertlab.capture.files.capture import Capture, file_opener
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError


def open_npy(path: Path, stated: SampleType | None) -> Capture:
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
