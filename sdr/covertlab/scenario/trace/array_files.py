"""The columns of a .npy, .npz or .mat file."""

import math
import zipfile
from pathlib import Path

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.scenario.trace.columns import MAX_GAINS, Column, slot_axis, too_wide
from covertlab.text import shown

_MOST_UNPACKED = 4 * MAX_GAINS  # Numbers, in all the variables of a compressed file
_MOST_COLUMNS = 1 << 16
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_npy(path: Path, rows_are_slots: bool) -> list[Column]:
    try:
        array = np.asarray(np.lib.format.open_memmap(path, "r"))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(f"{path} is not a .npy file of numbers: {error}") from None
    if not _holds_numbers(array):
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}, not a vector or a table of gains"
        )
    return _columns(path, "", array, rows_are_slots)


def read_npz(path: Path, rows_are_slots: bool) -> list[Column]:
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            _check_unpacked(path, sum(member.file_size for member in archive.infolist()) // 8)
            for name in archive.namelist():
                with archive.open(name) as member:
                    # Python's objects are never loaded: that would run the file's code.
                    if b"'|O'" not in member.peek(128)[:128]:  # type: ignore[attr-defined]
                        arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)  # type: ignore[no-untyped-call]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable .npz file: {error}") from None
    return _variables(path, arrays, rows_are_slots)


def read_mat(path: Path, rows_are_slots: bool) -> list[Column]:
    from scipy import io

    try:
        sizes = {
            name: math.prod(shape)
            for name, shape, kind in io.whosmat(path)
            if kind.startswith(_MATLAB_NUMBERS)
        }
        _check_unpacked(path, sum(sizes.values()))
        loaded = io.loadmat(path, variable_names=list(sizes))
        arrays = {name: np.asarray(loaded[name]) for name in sizes}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with -v7") from None
    except Exception as error:
        raise InputError(f"{path} is not a readable .mat file: {error}") from None
    return _variables(path, arrays, rows_are_slots)


def _check_unpacked(path: Path, numbers: int) -> None:
    if numbers > _MOST_UNPACKED:
        raise InputError(f"{path} unpacks to too much; a trace takes {MAX_GAINS:,} gains at most")


def _holds_numbers(array: Array) -> bool:
    return array.dtype.kind in "iufc" and array.size > 1


def _variables(path: Path, arrays: dict[str, Array], rows_are_slots: bool) -> list[Column]:
    columns = [
        column
        for name, array in arrays.items()
        if _holds_numbers(array)
        for column in _columns(path, name, array, rows_are_slots)
    ]
    if not columns:
        raise InputError(
            f"{path} must hold at least one array of numbers that is not in a struct or a cell"
        )
    return columns


def _columns(path: Path, name: str, array: Array, rows_are_slots: bool) -> list[Column]:
    """Every axis but that of the slots is laid out as columns, the last one fastest."""
    what = f"{path}: {shown(name) if name else 'the array'} of shape {array.shape}"
    array = array.squeeze()
    axis = slot_axis(array.shape)
    if axis and _has_constant_column(array.reshape(len(array), -1)) and len(array) > 4:
        axis = None  # A few slots of many subcarriers, with their guards, look like this.
    fault = too_wide(what) if axis is None and not rows_are_slots else ""
    array = np.moveaxis(array, axis or 0, 0)
    if array.shape[-1] != 2 and 2 in array.shape[1:]:  # It may hold real and imaginary parts.
        array = np.moveaxis(array, array.shape.index(2, 1), -1)
    table = array.reshape(len(array), -1)
    if table.shape[1] > _MOST_COLUMNS:
        fault = f"{what} has more columns than the limit, {_MOST_COLUMNS:,}"
    if fault:
        return [Column(1, name, table[:0, 0], bool(name), fault=fault)]
    with np.errstate(all="ignore"):
        table = table.astype(complex if table.dtype.kind == "c" else float)
    # A time beside complex gains is stored as complex, but is not.
    is_real = ~table.imag.any(0) & table.imag.any()
    return [
        Column(at + 1, name, values.real if is_real[at] else values, bool(name), len(is_real) > 1)
        for at, values in enumerate(table.T)
    ]


def _has_constant_column(table: Array) -> bool:
    return bool((table == table[0]).all(0).any())
