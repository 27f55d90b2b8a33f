"""From a file of measured gains to the gains to play, and a sentence that says what they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.scenario.trace.array_files import read_mat, read_npy, read_npz
from covertlab.scenario.trace.choice import asked_for, by_their_names, check_alike, refusal
from covertlab.scenario.trace.columns import (
    MAX_BYTES,
    MAX_GAINS,
    Column,
    flag_for,
    listing,
    named,
    stacked,
)
from covertlab.scenario.trace.text_files import read_table
from covertlab.text import check_size, printable

MIN_ROWS = 2
_READERS = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}
_UNREAD = (".xlsx", ".xls", ".ods", ".h5", ".hdf5", ".pkl", ".parquet")
_TAKEN_AS = {
    "complex": "complex gains",
    "real_imag": "real and imaginary parts",
    "amplitude": "amplitudes",
    "power": "powers",
    "db": "gains in dB",
    "loss": "linear losses of power",
    "loss_db": "losses in dB",
}
_FAR = 30  # A column whose mean power is this many times off the others' is not one of them.
_LONELY = 1000  # Nor is a gain with this many times the power of the next strongest.


@dataclass(frozen=True, eq=False)
class Recording:
    gains: Array  # [slots, recordings]: complex, or real amplitudes
    note: str


def read_trace(path: Path, unit: str | None = None, asked: Sequence[str] = ()) -> Recording:
    """`unit` and `asked` are channel.trace_unit and channel.trace_columns."""
    columns = _columns(path, rows_are_slots=bool(asked))
    among, each_is_named = asked_for(path, columns, asked) if asked else (columns, False)
    chosen = among if each_is_named else by_their_names(path, among, in_pairs=unit == "real_imag")
    if len({len(column.values) for column in chosen if not column.fault}) > 1:
        raise refusal(path, "has variables of different lengths", columns)
    values = stacked(chosen)
    _check_count(path, values)
    if not each_is_named and unit != "real_imag":
        check_alike(path, chosen, among)
    taken_as = _unit(path, chosen, unit)
    sources = _pairs(path, chosen) if taken_as == "real_imag" else [[each] for each in chosen]
    gains = _gains(path, values, sources, taken_as)
    if not each_is_named or "all" in map(str.lower, asked):
        _refuse_odd_columns(path, gains, sources)
    _refuse_odd_gains(path, values, gains)
    return Recording(gains, _note(path, gains, chosen, columns, taken_as))


def _columns(path: Path, rows_are_slots: bool) -> list[Column]:
    try:
        check_size(path, path.stat().st_size, MAX_BYTES)
    except OSError as error:
        raise InputError(f"channel.trace_file: can't read {path}: {error.strerror}") from None
    if (suffix := path.suffix.lower()) in _UNREAD:
        raise InputError(f"{path} is a {suffix} file; save it as CSV, .npy, .npz or .mat")
    return _READERS.get(suffix, read_table)(path, rows_are_slots)


def _check_count(path: Path, values: Array) -> None:
    if len(values) < MIN_ROWS or values.size > MAX_GAINS:
        raise InputError(
            f"{path} has {values.size:,} gains in {len(values):,} rows; a trace needs a row for "
            f"each slot, {MIN_ROWS} or more, and takes {MAX_GAINS:,} gains at most"
        )


def _unit(path: Path, chosen: list[Column], given: str | None) -> str:
    """What the numbers are. The user's word completes the names, but can't undo them."""
    if any(column.is_complex for column in chosen):
        if not all(column.is_complex or column.is_constant for column in chosen):
            raise refusal(path, "has both real and complex columns", chosen)
        return "complex"
    units = {column.meaning.unit for column in chosen}
    if given == "real_imag" or units == {"real", "imag"}:
        return "real_imag"
    if units & {"real", "imag"} and (given is None or len(units) > 1):
        raise refusal(path, "needs an imaginary column for each real one", chosen)
    if len(units - {None}) > 1 or len({column.meaning.is_loss for column in chosen}) > 1:
        raise refusal(path, "has columns of different kinds", chosen)
    said = chosen[0].meaning
    if "db" in units and given not in (None, "db", "loss_db"):
        raise InputError(f"{path} says that {named(chosen)} is in dB; leave out channel.trace_unit")
    is_negative = not (stacked(chosen) >= 0).any()
    # Decibels of an unknown name, such as a fade's depth, may be a gain or a loss.
    is_said = len(units) == 1 and (said.role, said.unit) != ("unknown", "db")
    unit = given or (said.unit if is_said else None)
    unit = unit or ("db" if said.is_strength and is_negative else None)
    if unit is None:
        pairs = "" if len(chosen) % 2 else "; for pairs of real and imaginary parts, to real_imag"
        raise InputError(
            f"{path} does not say what the numbers are; {listing(chosen)}; set channel.trace_unit "
            f"to amplitude, power or db; for losses, to loss or loss_db{pairs}"
        )
    if not said.is_loss or unit.startswith("loss"):
        return unit
    if unit == "amplitude" or (unit == "db" and is_negative):
        raise InputError(
            f"{path} calls {named(chosen)} a loss, and its numbers don't fit one. If a larger "
            "number is a stronger signal, call it gain or gain_db; if it is a weaker one, set "
            "channel.trace_unit to loss_db, or to loss for a ratio of powers"
        )
    return "loss_db" if unit == "db" else "loss"


def _pairs(path: Path, chosen: list[Column]) -> list[list[Column]]:
    real, imag = ([c for c in chosen if c.meaning.unit == part] for part in ("real", "imag"))
    if len(real) + len(imag) < len(chosen):
        real, imag = chosen[::2], chosen[1::2]
    if len(real) != len(imag):
        raise refusal(path, "needs an imaginary column for each real one", chosen)
    return [list(pair) for pair in zip(real, imag, strict=True)]


def _gains(path: Path, values: Array, sources: list[list[Column]], unit: str) -> Array:
    if unit in ("amplitude", "power", "loss") and (values < 0).any():
        raise InputError(
            f"{path} holds a negative {unit}; if it is in dB, set channel.trace_unit = "
            + ("loss_db" if unit == "loss" else "db")
            + ("" if len(sources) % 2 else ", and for real and imaginary parts, real_imag")
        )
    with np.errstate(all="ignore"):
        if unit == "real_imag":
            gains = np.column_stack([real.values + 1j * imag.values for real, imag in sources])
        elif unit.endswith("db"):
            gains = 10 ** ((values if unit == "db" else -values) / 20)
        elif unit in ("power", "loss"):
            gains = np.sqrt(values if unit == "power" else 1 / values)
        else:
            gains = values
    if (bad := np.flatnonzero(~np.isfinite(gains).all(1))).size:
        where = named(sources[int(np.isfinite(gains[bad[0]]).argmin())])
        raise InputError(
            f"{path}: gain number {bad[0] + 1} in {where} is not a finite number; remove the row"
            + (", or choose the other columns with --set trace_columns" if sources[1:] else "")
        )
    if not 1e-150 < np.abs(gains).max() < 1e150:
        raise InputError(f"{path} holds no gains that can be scaled to a mean power of 1")
    return np.asarray(gains)


def _refuse_odd_columns(path: Path, gains: Array, sources: list[list[Column]]) -> None:
    """Guard and DC subcarriers hold a constant, or numbers of quite another size."""
    odd = (gains == gains[0]).all(0)
    if odd.all():
        return
    first = sources[0][0]
    if len(sources) >= 8 or first.in_matrix or first.meaning.role != "gain":
        powers = np.mean(np.abs(gains) ** 2, 0)
        usual = np.median(powers[~odd])
        odd |= (powers > _FAR * usual) | (powers < usual / _FAR)
    if odd.any():
        left, kept = (
            sorted((c for at in np.flatnonzero(mask) for c in sources[at]), key=lambda c: c.number)
            for mask in (odd, ~odd)
        )
        raise InputError(
            f"{path} has constants, or gains far from the others, in {named(left)}, as unused "
            f"subcarriers do. Play the rest with {flag_for(kept)}, or list any others too"
        )


def _refuse_odd_gains(path: Path, values: Array, gains: Array) -> None:
    """One such number would set the scale of all the others."""
    if len(values) < 12:
        return
    with np.errstate(all="ignore"):
        is_sum = np.abs(values[:-1].sum(0) / values[-1] - 1) < 1e-3
    if is_sum.all() and np.count_nonzero(values[:-1]) > 10:
        raise InputError(f"{path}: the last row is the total of the others; remove it")
    powers = np.abs(gains) ** 2
    levels = np.unique(powers)
    if len(levels) > 5 and levels[-1] > _LONELY * levels[-2]:
        raise InputError(
            f"{path}: gain number {powers.max(1).argmax() + 1} is over 30 dB above all the weaker "
            "ones, as a header or a mark for a missing value would be; remove such rows"
        )


def _note(path: Path, gains: Array, chosen: list[Column], columns: list[Column], unit: str) -> str:
    powers, played = np.abs(gains) ** 2, set(chosen)
    spread, zeros = np.std(10 * np.log10(powers[powers > 0])), np.count_nonzero(powers == 0)
    mean = round(10 * np.log10(powers.mean()), 1) + 0.0  # Never -0.0
    size = f" in {gains.shape[1]:,} recordings of {len(gains):,}" if gains.shape[1] > 1 else ""
    uncounted = f", not counting {zeros:,} that are 0" if zeros else ""
    note = (
        f"The trace plays {named(chosen)} of {path.name}, taken as {_TAKEN_AS[unit]}: "
        f"{gains.size:,} gains{size}, with a mean power of {mean:.1f} dB "
        f"before it is scaled to 1, and a spread (standard deviation) of {spread:.1f} dB{uncounted}"
    )
    left = [column for column in columns if column not in played]
    return printable(f"{note}. Not played: {named(left)}." if left else f"{note}.")
