"""Which columns to play: the only one, those whose names say so, or those that the user names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from covertlab.arrays import Flags, Reals
from covertlab.errors import InputError
from covertlab.scenario.trace.columns import Column, flag_for, listing, meaning, named, stacked
from covertlab.text import shown

_RANGE = re.compile(r"(-?\d{1,15})(?: ?[-:] ?(-?\d{1,15}))?")
_KNOBS = ("gain",), ("power",)
_ANGLES = np.array([[-np.pi, np.pi], [0, 2 * np.pi], [-180, 180], [0, 360]])


def refusal(
    path: Path, reason: str, columns: list[Column], likely: list[Column] | None = None
) -> InputError:
    """An example is given only where it is likely to be right, since it will be copied."""
    word = "NAME" if columns[0].in_variable and not columns[0].in_matrix else "NUMBER"
    flag = flag_for(likely) if likely else f"--set trace_columns={word}"
    return InputError(f"{path} {reason}; {listing(columns)}. Choose the gains with {flag}")


def asked_for(path: Path, columns: list[Column], asked: Sequence[str]) -> tuple[list[Column], bool]:
    """The columns that channel.trace_columns names, and whether it names each one of them."""
    whole = ",".join(asked)  # A name may have a comma in it.
    items = [whole] if len(asked) > 1 and _called(columns, whole) else asked
    picks = [item for item in items if item.lower() == "all" or _RANGE.fullmatch(item)]
    by_name: list[Column] = []
    for item in (item for item in items if item not in picks):
        if not (found := _called(columns, item)):
            raise refusal(path, f"has no numbers called {shown(item)}", columns)
        by_name += found
    pool, chosen = columns, set(by_name)
    if columns[0].in_variable and picks:  # Numbers count within a variable.
        pool, chosen = by_name or _candidates(columns), set()
        if not by_name and len({column.name for column in pool}) != 1:
            raise refusal(path, "has several variables, which go by their names", columns)
    for item in picks:
        if not (found := _numbered(pool, item)):
            raise refusal(path, f"has no numbers in column {item}", pool)
        chosen.update(found)
    ordered = [column for column in columns if column in chosen]
    if (gains := _candidates(ordered)) and len(gains) < len(ordered):
        others = named([column for column in ordered if column not in gains])
        raise refusal(path, f"has another quantity in {others}", columns, gains)
    return ordered, bool(picks) or not any(column.in_matrix for column in ordered)


def _called(columns: list[Column], name: str) -> list[Column]:
    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower())

    exactly = [column for column in columns if column.name == name]
    return exactly or [each for each in columns if letters(each.name) == (letters(name) or None)]


def _numbered(columns: list[Column], item: str) -> list[Column]:
    if not (ends := _RANGE.fullmatch(item)):
        return _candidates(columns)
    low, high = int(ends[1]), int(ends[2] or ends[1])
    found = [column for column in columns if low <= column.number <= high]
    return found if {low, high} <= {column.number for column in found} else []


def _candidates(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.meaning.role not in ("axis", "other")]


def by_their_names(path: Path, columns: list[Column], in_pairs: bool) -> list[Column]:
    """The columns that say they are gains, or else all but the axes. They must be of one kind."""
    candidates = _candidates(columns)
    said = [column for column in candidates if column.meaning.role != "unknown"]
    parts = [column for column in said if column.meaning.unit in ("real", "imag")]
    if len({each.meaning.unit for each in parts}) == 2 and len(set(map(_kind_of_part, parts))) == 1:
        return parts  # A magnitude beside them would say the same again.
    # A complex number says what it is, too.
    plain = [each for each in candidates if each.meaning.role == "gain" or each.is_complex]
    if not plain:
        return _unnamed(path, columns, in_pairs)
    possible = {*plain, *said}
    chosen = [column for column in candidates if column in possible]
    varying = [column for column in chosen if not column.is_constant]
    if len({column.meaning.kind for column in chosen}) > 1:
        if varying == plain[:1] == plain:
            return plain  # The rest are settings, such as the receiver's gain.
        raise refusal(path, "has more than one quantity that may be the gain", columns)
    if len(candidates) > len(chosen) and all(map(_may_be_a_setting, chosen)):
        raise refusal(path, f"has a constant, or a radio's setting, in {named(chosen)}", columns)
    # Beside complex gains, the real columns of an array are times, or unused subcarriers.
    return [column for column in chosen if column.is_complex] or chosen


def _may_be_a_setting(column: Column) -> bool:
    """A plain `gain` or `power` that goes in whole steps may be a knob's."""
    if column.fault or column.is_complex:
        return False
    in_steps = ((column.values >= 0) & (np.floor(column.values) == column.values)).all()
    return column.is_constant or bool(in_steps and column.meaning.kind[:1] in _KNOBS)


def _unnamed(path: Path, columns: list[Column], in_pairs: bool) -> list[Column]:
    chosen = _candidates(columns)
    if not chosen or any(column.meaning.role == "other" for column in columns):
        raise refusal(path, "names no column as a gain", columns)
    if len(columns) > 1 or columns[0].name:
        _refuse_ordered(path, chosen, columns)
    if len({column.meaning.kind for column in chosen}) > 1 and not (in_pairs and len(chosen) == 2):
        raise refusal(path, "has more than one quantity that may be the gain", columns)
    return chosen


def _refuse_ordered(path: Path, chosen: list[Column], columns: list[Column]) -> None:
    if ordered := [column for column in chosen if column.is_ordered]:
        rest = [column for column in chosen if not (column.is_ordered or column.is_constant)]
        moves = "rises" if ordered[0].values[-1] > ordered[0].values[0] else "falls"
        reason = f"has {named(ordered[:1])} that only {moves}, as a time may"
        raise refusal(path, reason, columns, rest if len(rest) == 1 else None)


def _kind_of_part(column: Column) -> tuple[str, ...]:
    """The same for `h_real` and `h_imag`."""
    return tuple(word for word in column.meaning.kind if meaning(word).unit not in ("real", "imag"))


def check_alike(path: Path, chosen: list[Column], columns: list[Column]) -> None:
    """Refuse several real columns, whose names don't vouch for them, unless their numbers do."""
    vouched = all(each.meaning.role == "gain" and not each.in_matrix for each in chosen)
    if len(chosen) == 1 or vouched or any(column.is_complex for column in chosen):
        return
    if {column.meaning.unit for column in chosen} == {"real", "imag"}:
        return
    _refuse_ordered(path, chosen, columns)
    varying = [column for column in chosen if not column.is_constant]
    if len(varying) < 2 or not np.isfinite(values := stacked(varying)).all():
        return
    if (np.abs(values.mean(0)) < 0.25 * values.std(0)).mean() > 0.5:
        raise InputError(
            f"{path} has columns around 0, as real and imaginary parts are; {listing(columns)}. "
            "For such pairs, --set trace_unit=real_imag; else choose the gains with "
            "--set trace_columns=NUMBER"
        )
    if (angles := _are_angles(values)).any():
        phases = [column for column, is_one in zip(varying, angles, strict=True) if is_one]
        rest = [column for column in varying if column not in phases]
        raise refusal(path, f"has phases, it seems, in {named(phases)}", columns, rest)
    if not _neighbours_agree(values):
        pairs = "; for real and imaginary parts, --set trace_unit=real_imag"
        raise InputError(
            f"{path} has columns that are not plainly of one kind; {listing(columns)}. Choose the "
            "gains with --set trace_columns=NUMBER, or a range" + ("" if len(chosen) % 2 else pairs)
        )


def _are_angles(values: Reals) -> Flags:
    """Which columns are spread evenly over a whole turn."""
    ends = np.column_stack([values.min(0), values.max(0)])
    spans_a_turn = (np.abs(ends[:, None] - _ANGLES) < 0.02 * np.diff(_ANGLES)).all(2).any(1)
    return np.asarray(spans_a_turn & (values.std(0) > 0.26 * np.ptp(values, axis=0)))


def _neighbours_agree(values: Reals) -> bool:
    """Each column is held against the next, as the subcarriers at a band's two ends may differ."""
    figures = np.array([*np.percentile(values, [5, 50, 95], axis=0), values.std(0)])
    for own, other in ((figures[:, 1:], figures[:, :-1]), (figures[:, :-1], figures[:, 1:])):
        (low, _, high, spread), (_, middle, _, its_spread) = own, other
        if ((middle < low) | (middle > high) | (its_spread > 2.5 * spread)).any():
            return False
    return True
