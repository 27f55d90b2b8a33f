"""A scenario on the virtual radio with each impairment in turn, held against its simulation."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from covertlab.analysis.intervals import Z95
from covertlab.engines.runner import measure
from covertlab.errors import CovertlabError, InputError
from covertlab.records.manifest import Figure
from covertlab.scenario.model import Scenario

_FIGURES: tuple[Figure, ...] = ("false_alarm", "miss", "connection")
MILD = "phase_noise=1.5,image=-35,lo_leak=-45,p1db=6"


@dataclass(frozen=True)
class Impairment:
    """`option` takes each of `levels`, from mild to severe. A stop must match `named`."""

    label: str
    option: str
    levels: tuple[float, ...]
    unit: str
    named: str
    beside: str = ""


IMPAIRMENTS = (
    Impairment(
        "Compression (1 dB point)", "p1db", (6, 0, -3, -6, -10, -20), " dBFS", "compression"
    ),
    Impairment("Settling over 1 ms", "settling", (0.2, 1, 3, 6, 20), " dB", "settling"),
    Impairment("Drift of the gain", "drift", (0.001, 0.01, 0.1, 0.3, 10), " dB/s", "drift"),
    Impairment("Phase noise", "phase_noise", (1.5, 3, 4, 10, 40), "°", "phase noise"),
    Impairment("IQ image", "image", (-35, -30, -26, -20, -6), " dB", "image"),
    Impairment("LO leakage", "lo_leak", (-45, -35, -25, -15), " dBFS", "LO leakage"),
    Impairment("Clocks not shared", "ppm", (2, 5, 20, 30, 100), " ppm", "ppm", "clocks=2"),
    # With no carrier offset, as on one board, a spur can keep in step with the symbols.
    Impairment("Spur", "spur", (-70, -62, -56, -45, -20), " dBFS", "spur", "offset=0"),
    Impairment("Echo after 40 samples", "echo", (-45, -35, -25, -15, 0), " dB", "echo"),
    Impairment("Crosstalk", "crosstalk", (-60, -50, -40, -30, -15), " dB", "crosstalk"),
)


@dataclass(frozen=True)
class ImpairedRun:
    """`shift` is how far the worst figure moved, in standard errors; None if the run stopped."""

    options: str
    shift: float | None
    stop: str | None = None
    named: bool = True

    @property
    def fault(self) -> str | None:
        if self.shift is not None and self.shift > Z95:
            return "biased in silence"
        return None if self.named else "stopped without naming the cause"


class ImpairmentStudy:
    """Every run has the simulation's seed, so it has the same gains, schedule and signals."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._unimpaired = measure(scenario.changed({"radio.args": None, "run.sample_rate": None}))

    def impairments(self) -> list[Impairment]:
        """One cable has no crosstalk."""
        separate = self._scenario.radio.separate
        return [each for each in IMPAIRMENTS if separate or each.option != "crosstalk"]

    def ladder(self, impairment: Impairment) -> Iterator[ImpairedRun]:
        for level in impairment.levels:
            options = filter(None, (f"{impairment.option}={level:g}", impairment.beside))
            yield self.trial(",".join(options), impairment.named)

    def trial(self, options: str, named: str = "") -> ImpairedRun:
        args = f"{self._scenario.radio.args},clock=elastic,{options}"
        try:
            measured = measure(self._scenario.changed({"radio.args": args}))["measured"]
        except CovertlabError as error:
            return ImpairedRun(options, None, str(error), bool(re.search(named, str(error))))
        unimpaired = self._unimpaired["measured"]
        shifts = [_shift(measured[name], unimpaired[name]) for name in _FIGURES]
        return ImpairedRun(options, max(shifts))


def _shift(measured: Mapping[str, Any], unimpaired: Mapping[str, Any]) -> float:
    if measured["value"] is None or unimpaired["value"] is None:
        raise InputError("there are too few slots to compare; raise --slots")
    error = (unimpaired["high"] - unimpaired["low"]) / (2 * Z95)
    return float(abs(measured["value"] - unimpaired["value"]) / error)


def table_row(impairment: Impairment, trials: list[ImpairedRun]) -> list[str]:
    """The label, the option, the last level that is right, the first that stops, and the shift."""

    def level(found: Callable[[ImpairedRun], bool], last: bool) -> str:
        levels = [at for at, trial in zip(impairment.levels, trials, strict=True) if found(trial)]
        return f"{levels[-last]:g}{impairment.unit}".replace("-", "−") if levels else "none"

    shifts = [trial.shift for trial in trials if trial.shift is not None]
    return [
        impairment.label,
        f"`{impairment.option}`",
        level(lambda trial: trial.stop is None and trial.fault is None, last=True),
        level(lambda trial: trial.stop is not None, last=False),
        f"{max(shifts):.1f}" if shifts else "",
    ]
