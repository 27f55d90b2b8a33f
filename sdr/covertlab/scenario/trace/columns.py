"""A column of numbers, from any kind of file: what its name says, and words that describe it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.text import shown

# `gain` says that it is one, and `doubtful` may be, as `mixer_gain` or `hall_gain`. An `axis` is a
# time, a frequency or the like, and `other` is another quantity that was measured or set.
Role = Literal["gain", "doubtful", "unknown", "axis", "other"]

MAX_BYTES = 16 << 20
MAX_GAINS = 4_000_000
_MOST_LISTED = 12
# An axis this many times as long as every other is that of the slots.
_PLAINLY_LONGER = 8


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_REAL = _words("real re i inphase")
_IMAGINARY = _words("imag imaginary im q quadrature")
_AMPLITUDE = _words("amplitude amplitudes ampl amp magnitude magnitudes mag abs envelope")
_POWER = _words("power powers pwr gain gains")
_WATTS = _words("w mw uw µw μw nw watt watts")
_DECIBELS = _words("db dbm dbw dbfs dbv dbuv dbµv dbμv")
_STRENGTH = _words("rss rssi rsrp")
_LOSS = _words("loss losses attenuation atten attn att pl fspl")
_QUANTITIES = _REAL | _IMAGINARY | _AMPLITUDE | _POWER | _STRENGTH | _LOSS
_QUANTITIES |= _words("h csi cfr transfer prx")
# These tell the recordings of one quantity apart.
_LETTERS = _words("a b c d")
_SERIES = _LETTERS | _words("ant antenna sc subcarrier sub carrier link user node ch chain run")
_RECEIVER = _words("rx receive received receiver")
_NEUTRAL = _DECIBELS | _WATTS | _RECEIVER | _SERIES
_NEUTRAL |= _words(
    "channel path signal strength level fading measured complex part value values linear lin "
    "normalised normalized in of v mv squared min max peak mean avg total sum"
)
# Alone, these count the rows. Beside a quantity, as in `gain_t`, they only qualify it.
_COUNTERS = _words("t ts n no f slot sample row id frame packet")
_AXES = _words(
    "time times timestamp date datetime index idx unnamed seq sequence freq frequency "
    "frequencies hz khz mhz ghz distance dist position lat latitude lon longitude"
)
_OTHERS = _words(
    "phase angle arg deg degrees rad radians tx transmit transmitted ptx eirp noise interference "
    "agc lna temperature temp battery reflection return std variance error"
)
_KNOWN = _QUANTITIES | _NEUTRAL | _COUNTERS | _AXES | _OTHERS
_PARTS = sorted(word for word in _KNOWN if len(word) > 1 or word == "h")[::-1]
_MENTION = re.compile("gain|power|rss|ampli|magni|loss|atten")


class Meaning(NamedTuple):
    role: Role
    unit: str | None  # real, imag, db, power or amplitude
    is_loss: bool
    is_strength: bool  # An RSSI, which is in dBm on some radios and a bare count on others
    kind: tuple[str, ...]  # The same for names that differ only as rssi_1 and rssi_2 do


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    text = re.sub(r"(\^|\*\*) ?2|²", " squared ", name[:100].lower())
    text = re.sub(r"s_?(11|22)", " reflection ", re.sub(r"s_?(21|12)", " transfer ", text))
    text = re.sub(r"\|(.+)\|", r" abs \1 ", re.sub(r"in[-_ ]phase", "inphase", text))
    words = [part for word in re.findall(r"[^\W\d_]+", text) for part in _split(word) or [word]]
    is_loss = any(word in _LOSS or re.search("loss|attenuat", word) for word in words)
    found = set(words)
    role = _role(found, is_loss)
    if role in ("gain", "doubtful"):  # Any other word is a label, as in `hall_gain`.
        kind = [word for word in words if word in _KNOWN - _SERIES or _MENTION.search(word)]
    else:
        kind = words[:1] + [word for word in words[1:] if word not in _LETTERS]
    return Meaning(role, _unit(found), is_loss, bool(found & _STRENGTH), tuple(kind))


def _split(word: str) -> list[str] | None:
    """The known words that were run together in this one, as in `rxpowerdbm`."""
    if word in _KNOWN:
        return [word]
    for part in _PARTS if len(word) <= 30 else ():
        rest = word.removeprefix(part)
        if rest != word and (len(rest) > 1 or rest == "h") and (others := _split(rest)):
            return [part, *others]
    return None


def _role(words: set[str], is_loss: bool) -> Role:
    others = _OTHERS - {"tx"} if "rx" in words else _OTHERS  # `tx1_rx2` names a link.
    if words & others or (is_loss and words & {"packet", "frame"}):
        return "other"
    if not (words & _QUANTITIES or any(map(_MENTION.search, words))):
        if words & _AXES or (words & _COUNTERS and words <= _COUNTERS | {"s", "ms"}):
            return "axis"
        return "gain" if words & _DECIBELS and words <= _NEUTRAL else "unknown"
    # `rx_gain` and `rx_attenuation` may be settings of the receiver, and `antenna_gain` its own.
    is_setting = (is_loss or "gain" in words) and words & (_RECEIVER | {"ant", "antenna"})
    return "gain" if words <= _KNOWN - _AXES and not is_setting else "doubtful"


def _unit(words: set[str]) -> str | None:
    if words & _DECIBELS or any(re.search("dbm?$", word) for word in words):
        return "db"
    if bool(words & _REAL) != bool(words & _IMAGINARY):
        return "real" if words & _REAL else "imag"
    if words & _WATTS or "squared" in words or words & _POWER - {"gain", "gains"}:
        return "power"
    if words & _AMPLITUDE:
        return "amplitude"
    return "power" if words & _POWER and words <= _KNOWN - {"v", "mv"} else None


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
