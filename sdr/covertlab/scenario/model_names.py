"""The built-in covers, channel laws and wardens. A new one is its file, and a line here."""

import difflib
from collections.abc import Callable, Mapping
from typing import Any

from covertlab.scenario.quantities import parse_word
from covertlab.text import encodable

COVERS = {
    "weakest": "covertlab.models.covers.weakest:Weakest",
    "none": "covertlab.models.covers.none:NoCover",
    "jammer": "covertlab.models.covers.jammer:Jammer",
    "random": "covertlab.models.covers.random:RandomUsers",
    "fixed_tau": "covertlab.models.covers.fixed_tau:FixedTau",
    "uniform_jammer": "covertlab.models.covers.uniform_jammer:UniformJammer",
}
LAWS = {
    "rayleigh": "covertlab.models.channels.rayleigh:Rayleigh",
    "rician": "covertlab.models.channels.rician:Rician",
    "nakagami": "covertlab.models.channels.nakagami:Nakagami",
    "awgn": "covertlab.models.channels.awgn:NoFading",
    "trace": "covertlab.models.channels.trace:Trace",
}
WARDENS = {
    "energy": "covertlab.models.wardens.energy:Energy",
    "trained": "covertlab.models.wardens.energy:TrainedEnergy",
    "covariance": "covertlab.models.wardens.covariance:Covariance",
    "change": "covertlab.models.wardens.change:Change",
    "informed": "covertlab.models.wardens.informed:Informed",
    "custom": "",  # It stands for whatever willie.function names.
}
# The standard wardens that willie.panel may name. judging/panel/rivals.py makes them.
RIVALS = (
    *("energy", "learned_energy", "change", "covariance", "inverse_covariance"),
    *("informed", "known_gain", "spectrum", "quadratic"),
)
# The keys that may name a user's code, as `file.py:name` or `package.module:name`.
CODE_KEYS = ("cover.scheme", "channel.law", "willie.detector", "willie.function")


def code_file(reference: Any) -> str | None:
    """The file that `file.py:name` names; None for a module or a built-in name."""
    source = reference.rpartition(":")[0] if isinstance(reference, str) else ""
    return source if source.endswith(".py") else None


def name_or_reference(names: Mapping[str, str]) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if isinstance(value, str) and ":" in value:
            return encodable(value.strip())
        if isinstance(word := parse_word(value), str) and word in names:
            return word
        close = difflib.get_close_matches(str(word)[:80], names, 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        listed = ", ".join(map(repr, names))
        raise ValueError(f"must be {listed}, or your own as file.py:name{hint}")

    return parse
