"""A column of numbers, from any kind of file, and the words that describe some of them."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.scenario.trace.names import Meaning, meaning
from covertlab.text import shown

MAX_BYTES = 16 << 20
MAX_GAINS = 4_000_000
_MOST_LISTED = 12
# An axis this many times as long as every other is that of the slots.
_PLAINLY_LONGER = 8


@dataclass(frozen=True, eq=False)
class Column:
    number: int  # What channel.trace_columns calls it: from 1, or as the header numbers it
    name: str  # Empty if it has none. The columns of a variable share its name.
    values: Array
    in_variable: bool = False
    in_matrix: bool = False  # So its name, if any, may not be true of every column.
    fault: str = ""  # Why it can't be played, which matters only if it is chosen

    @property
    def meaning(self) -> Meaning:
        return meaning(self.name)

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[:1]).all())

    @property
    def is_ordered(self) -> bool:
        """As a time or a distance is. By chance, 12 gains are in order once in 240 million."""
        if self.is_complex or len(self.values) < 12 or self.is_constant:
            return False
        later, earlier = self.values[1:], self.values[:-1]
        return bool((later >= earlier).all() or (later <= earlier).all())


def slot_axis(shape: tuple[int, ...]) -> int | None:
    """The axis along which the slots run, if that is plain."""
    *others, longest = sorted(shape)
    if shape[0] == longest or all(
        size == 1 or longest >= _PLAINLY_LONGER * size for size in others
    ):
        return shape.index(longest)
    return None


def too_wide(what: str) -> str:
    return (
        f"{what} is wider than it is long. If each column is a slot, save it transposed; if each "
        "row is, name the columns of gains, as in --set trace_columns=all"
    )


def stacked(columns: list[Column]) -> Array:
    """[slots, columns]."""
    for column in columns:
        if column.fault:
            raise InputError(column.fault)
    return np.column_stack([column.values for column in columns])


def numbers_of(columns: list[Column]) -> str:
    """As in 2-29,37-64."""
    numbers = enumerate(dict.fromkeys(column.number for column in columns))
    runs = ([n for _, n in run] for _, run in groupby(numbers, lambda pair: pair[1] - pair[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def flag_for(columns: list[Column]) -> str:
    """The flag that chooses just these."""
    items = list(dict.fromkeys(column.name for column in columns if column.in_variable))
    if not items or columns[0].in_matrix:
        items.append(numbers_of(columns))
    return f"--set trace_columns={','.join(items)}"


def named(columns: list[Column]) -> str:
    """As in: the column 'rssi'; the columns 1-4 of the variable 'H'."""
    names = list(dict.fromkeys(shown(column.name) for column in columns if column.name))
    listed = ", ".join(_shortened(names))
    numbered = f"column{'s' * (len(columns) > 1)} {numbers_of(columns)}"
    if columns[0].in_variable:
        variables = f"the variable{'s' * (len(names) > 1)} {listed}"
        return f"{numbered} of {variables}" if columns[0].in_matrix else variables
    return f"{numbered} ({listed})" if names else numbered


def listing(columns: list[Column]) -> str:
    """Each column, or each of several variables, with enough of its numbers to know it by."""
    variables = [list(group) for _, group in groupby(columns, lambda column: column.name)]
    if columns[0].in_variable and (len(variables) > 1 or len(columns) == 1):
        entries = [f"{shown(each[0].name)} ({_sketch(each)})" for each in variables]
        return f"its variables are {', '.join(_shortened(entries))}"
    entries = []
    for column in columns:
        name = f" {shown(column.name)}" if column.name and not column.in_variable else ""
        entries.append(f"{column.number}{name} ({_sketch([column])})")
    return f"its columns are {', '.join(_shortened(entries))}"


def _shortened(entries: list[str]) -> list[str]:
    if len(entries) <= _MOST_LISTED:
        return entries
    return [*entries[: _MOST_LISTED - 2], f"… {entries[-1]}"]


def _sketch(columns: list[Column]) -> str:
    column, values = columns[0], columns[0].values
    if len(columns) > 1:
        return f"{len(values)} × {len(columns)}"
    if not values.size:
        return "not readable"
    if column.is_constant:
        return f"always {values[0]:.4g}"
    if column.is_complex:
        return "complex"
    return f"{values.min():.4g} to {values.max():.4g}{', in order' * column.is_ordered}"
