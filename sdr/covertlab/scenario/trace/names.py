"""What the name of a column, or of a variable, says about its numbers."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

# `gain` says that it is one, and `doubtful` may be, as `mixer_gain` or `hall_gain`. An `axis` is a
# time, a frequency or the like, and `other` is another quantity that was measured or set.
Role = Literal["gain", "doubtful", "unknown", "axis", "other"]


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
