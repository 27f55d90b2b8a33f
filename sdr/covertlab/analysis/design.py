"""A design: Alice's power, the cooperators, the threshold and the rate."""

from dataclasses import asdict, dataclass, fields

from covertlab.analysis import wording
from covertlab.analysis.wording import DECODING, FIGURE_NAMES, Rows, number
from covertlab.records.extras import Forecast
from covertlab.records.limits import Count, Number, Text
from covertlab.records.manifest import DesignRecord, Interval

_WARDEN_OF_0_1 = "an energy detector, on one slot"


@dataclass(frozen=True)
class Design:
    """A design, and what it achieves in an endless slot, or in a slot of `samples` if that is set.

    `k_min` to `rate` come from the chosen model. `dep` to `energy_efficiency` are the exact values
    of that design, or None where the scenario has no theory. `covert` holds against `warden`. It
    is None where the scenario voids the guarantee, and `notes` then says why.
    """

    model: str
    objective: str
    users: Count
    epsilon: float
    k_min: Count | None
    cooperators: Count
    alice_power: Number
    threshold: float | None
    rate: float  # Its mean, where Alice's link fades.
    dep: float | None
    covert: bool | None
    connection: float | None
    throughput: float | None
    energy_efficiency: float | None
    dep_paper: Number | None
    upsilon: float
    cross_point: float
    fixed_tau: float | None
    tau_margin: float
    notes: tuple[Text, ...]
    warden: str = ""
    dep_error: float = 0.0  # A bound on the numerical error of `dep`
    samples: int | None = None
    decoding: float | None = None  # The chance that a code of run.samples samples is decoded
    confirmed: Interval | None = None  # A measured design's DEP on fresh slots
    window: Count = 1  # Above 1, `dep` and `covert` are those of so many slots together.
    activity: Number = 0.5
    message: Forecast | None = None  # From `covertlab.design`, if the scenario has a message
    constraint: str = "dep"
    divergence: Number | None = None  # D(P0‖P1) in nats, of a trial with run.samples a slot
    borrowed: bool = False  # K or P_a comes from the theory of another cover or channel.
    # Of a measured design: the standard deviations that another seed's search would add
    scatter: dict[str, float] | None = None

    @classmethod
    def of(cls, record: DesignRecord) -> "Design":
        """From a record of any release. What an earlier one lacks has its default."""
        known = {each.name: record[each.name] for each in fields(cls) if each.name in record}
        known.setdefault("warden", _WARDEN_OF_0_1)
        known["notes"] = tuple(record["notes"])
        return cls(**known)

    def record(self) -> DesignRecord:
        return asdict(self) | {"notes": list(self.notes)}

    def _repr_html_(self) -> str:
        return wording.as_html(design_rows(self), design_verdict(self))


def slot_words(design: Design) -> str:
    samples = design.samples
    return "an endless slot" if samples is None else f"a slot of {samples:,} samples"


def design_rows(design: Design) -> Rows:
    measured = design.confirmed is not None
    rows = {
        "Users, M": str(design.users),
        "Epsilon": f"{design.epsilon:g}",
        "Window (slots)": f"{design.window:,}",
        "Activity": f"{design.activity:.6g}",
        "K_min": _optional(design.k_min, "d"),
        "Cooperators, K": str(design.cooperators),
        "Alice's power, P_a": f"{design.alice_power:.6g}",
        "Willie's best single threshold": _optional(design.threshold, ".6g"),
        "Rate, R (bit/sample)": f"{design.rate:.6g}",
        f"DEP, {'measured' if measured else 'exact'}": number(design.dep, 6),
        "Divergence (nats)": _optional(design.divergence, ".4g"),
        "DEP by the paper's Theorem 3": _optional(design.dep_paper, ".6f"),
        FIGURE_NAMES["connection"]: number(design.connection),
        DECODING: number(design.decoding, 3, absent=""),
        FIGURE_NAMES["throughput"]: number(design.throughput),
        "Energy efficiency": number(design.energy_efficiency),
    }
    if (message := design.message) is not None:
        about = "" if message["mode"] == "whole" else "about "
        rate = message["sample_rate"] / 1e6
        rows["The message"] = f"{message['bytes']:,} bytes in {about}{message['slots']:,} slots"
        rows["Air time"] = f"{about}{message['seconds']:,.4g} s at {rate:g} MS/s"
    return [(label, value) for label, value in rows.items() if value]


def _optional(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def design_verdict(design: Design) -> list[str]:
    """Whether the design is covert, and then what the scenario does to that claim."""
    floor, against = f"{1 - design.epsilon:g}", f"against {design.warden}"
    if design.covert is None or (dep := design.dep) is None:
        verdict = "No guarantee: this scenario leaves the model in which the design is covert."
    elif design.constraint == "divergence" and (design.divergence or not design.covert):
        word = "Covert" if design.covert else "NOT covert"
        nats = _optional(design.divergence, ".4g") or "not known"
        verdict = (
            f"{word}: the divergence is {nats}, and may be {2 * design.epsilon**2:.4g} nats. "
            f"The DEP is {dep:.6f}, {against}."
        )
    elif (fresh := design.confirmed) is not None:
        word = "Covert" if design.covert else "NOT covert"
        verdict = (
            f"{word}: on fresh slots Willie's DEP is {fresh['low']:.5f} to "
            f"{fresh['high']:.5f} (95%), and must be at least {floor}, {against}."
        )
    elif design.covert:
        verdict = f"Covert: Willie's least DEP is {dep:.6f}, at or above {floor}, {against}."
    else:
        error = f" ± {design.dep_error:.1g}" if dep >= 1 - design.epsilon else ""
        short = "not surely above" if error else "below"
        verdict = (
            f"NOT covert: Willie's true least DEP is {dep:.6f}{error}, {short} {floor}, {against}."
        )
        if design.model == "paper" and design.cooperators >= (design.k_min or 0):
            verdict += " The paper's approximation falls short here; --model exact does not."
    message = design.message
    whole = [] if message is None else [wording.whole_message_line(message, design.epsilon)]
    return [verdict, *design.notes, *whole]


def design_leak(design: Design) -> str:
    """The verdict on a design that is not covert, to stand beside a measurement."""
    return f"In {slot_words(design)}, the design is {design_verdict(design)[0]}"
