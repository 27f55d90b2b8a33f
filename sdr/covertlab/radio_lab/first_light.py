"""From a wired radio to a checked run, one step at a time."""

import json
import platform
import traceback
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from gnuradio import uhd

from covertlab.analysis.report.radio import calibration_rows, faults
from covertlab.analysis.report.run_report import write_report
from covertlab.analysis.results import Conclusion, Summary
from covertlab.analysis.tally import willies_trials
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.errors import CovertlabError, InputError, describe_error
from covertlab.formats import FIRST_LIGHT
from covertlab.radio.burst_format import Layout
from covertlab.radio.device import Radio
from covertlab.radio.error_budget import Levels
from covertlab.radio.levels import CompressionError, RangeError
from covertlab.radio.loopback import open_loopback, sound_loopback
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.transmitter import check_rate
from covertlab.radio.tuning import check_gain
from covertlab.radio_lab.gain_ramp import STEP_DB, Wiring, raise_gain
from covertlab.records.files import new_folder, write_atomically, write_json
from covertlab.release import versions
from covertlab.scenario.model import Scenario, resolved
from covertlab.scenario.tables import MessageTable

LEAST_ATTENUATOR_DB = 30
# From +20 dBm, the most that a USRP gives, down to the −15 dBm that its inputs bear.
_SAFE_ATTENUATOR_DB = 35
_CONTROL = {"link.cooperators": 0, "link.alice_power": 1, "run.slots": 2000}
_COVERT_SLOTS = 3000
_FEWEST_TRIALS = 100  # of Willie's, with Alice and without her, for a DEP that means anything
_BACK_OFF_DB, _TRIES = 3.0, 6
_MOST_LOST = 0.05


class FirstLight:
    """`confirm` returns the attenuator that the user has fitted, in dB. Nothing is sent before.

    A scenario that can't be designed is refused as this is made.
    """

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None,
        confirm: Callable[[], float],
        say: Callable[[str], None],
    ) -> None:
        self._given, self._out, self._confirm, self._tell = scenario, out, confirm, say
        self._scenario = scenario = scenario.changed({"radio.calibration": None})
        self._folder: Path | None = None
        self.found: dict[str, Any] = {"step": "probe", "log": [], "untested": []}
        kept = {"run.samples": scenario.run.samples, "run.seed": scenario.run.seed}
        self._control = Scenario(radio=scenario.radio).changed(_CONTROL | kept)
        whole, control = (Controller(resolved(s, "waveform")) for s in (scenario, self._control))
        self._levels = [Levels.of(whole), Levels.of(control)]
        self._covert = scenario.changed(
            {"run.slots": min(scenario.run.slots or _COVERT_SLOTS, _COVERT_SLOTS)}
        )
        self._obstacle = _too_long_to_try(self._covert)
        if self._obstacle:
            self._covert = _on_single_slots(self._covert, whole)
            Controller(resolved(self._covert, "waveform"))  # It may refuse.
            self.found["untested"].append(
                f"First light did not test this scenario's covertness: {self._obstacle}. It tried "
                "the same powers on single slots instead."
            )

    @property
    def conclusion(self) -> Conclusion | None:
        """The covert run's, if that was a run of the scenario itself."""
        return None if self._obstacle else self.found["covert"]["conclusion"]

    @property
    def folder(self) -> Path:
        self._folder = self._folder or new_folder(self._out, "first-light")
        return self._folder

    def run(self) -> None:
        scenario = self._scenario
        with closing(open_loopback(scenario, gentle=True)) as radio:
            self._probe(radio)
            self.found["step"] = "confirmation"
            layout = Layout(scenario.run.samples, radio.channels > 1)
            check_rate(layout, radio.rate)
            wiring = Wiring.of(radio, str(scenario.radio.args), self._confirm())
            ceiling = self._ceiling(wiring)
            self._begin("gain", f"Raising the transmit gain, to {ceiling:g} dB at most")
            raise_gain(wiring, ceiling, lambda line: self._say(f"  {line}"))
            self._begin("calibration", "Calibrating")
            calibration = self._calibrate(radio, layout, ceiling)
            taken = {f"radio.{key}": radio.settings[key] for key in ("tx_gain", "rx_gain")}
            taken["run.sample_rate"] = radio.rate
        calibration.write(stored := self.folder / "calibration.json")
        tuned = taken | {"radio.calibration": str(stored.resolve())}
        self._begin("control", "Running the control, in which Willie must win")
        summary = self._run("control", self._control.changed(tuned))
        if summary["verdict"] != "violated":
            raise CovertlabError("Willie did not find Alice even with no cover")
        tried = "the scenario's powers on single slots" if self._obstacle else "the scenario"
        self._begin("covert", f"Running {tried}")
        if self._run("covert", self._covert.changed(tuned))["agrees"] is None:
            self.found["untested"].append(
                "The covert run was not checked against theory: it has none, or too few slots."
            )
        reusable = self._given.changed(taken | {"radio.calibration": None})
        write_atomically(self.folder / "scenario.toml", _as_toml(reusable).encode())
        self.found |= {"step": "done", "scenario": str((self.folder / "scenario.toml").resolve())}

    def write_bug_report(self, error: BaseException) -> Path:
        """All that was found, in one file."""
        report = {
            "error": describe_error(error),
            **self.found,
            "versions": versions()
            | {"uhd": uhd.get_version_string(), "system": platform.platform()},
            "scenario": self._given.model_dump(mode="json", exclude_defaults=True),
            "traceback": traceback.format_exception(error),
        }
        path = self.folder / "bug-report.json"
        write_json(path, FIRST_LIGHT.stamped(report))
        return path

    def _say(self, line: str) -> None:
        self.found["log"].append(line)
        self._tell(line)

    def _begin(self, step: str, line: str) -> None:
        self.found["step"] = step
        self._say(line)

    def _probe(self, radio: Radio) -> None:
        settings = self.found["settings"] = radio.settings
        self._say(f"Found {settings['device']}, serial {settings['serial'] or 'unknown'}")
        self._say(f"  {radio.rate / 1e6:.7g} MS/s at {settings['tx_frequency'] / 1e6:.10g} MHz")
        for side, label in (("tx", "Transmits from"), ("rx", "Receives on")):
            least, most = radio.gain_range(side)
            self._say(f"  {label} {settings[f'{side}_antenna']}; gains {least:g} to {most:g} dB")

    def _ceiling(self, wiring: Wiring) -> float:
        radio, attenuator = wiring.radio, wiring.attenuator
        self.found["attenuator_db"] = attenuator
        if wiring.kind is None:
            if self._given.radio.tx_gain is None:
                raise InputError(
                    "this kind of radio's levels are not known, so a missing cable would go "
                    "unnoticed: set radio.tx_gain to the most that may be tried; nothing was sent"
                )
            self.found["untested"].append(
                "The cable's loss was not checked, since this kind of radio's levels are not known."
            )
        ceiling = radio.gain_range("tx")[1] - max(0.0, _SAFE_ATTENUATOR_DB - attenuator)
        if (wanted := self._given.radio.tx_gain) is not None:
            check_gain("radio.tx_gain", wanted, radio.sink)
        return ceiling if wanted is None else min(ceiling, wanted)

    def _calibrate(self, radio: Radio, layout: Layout, ceiling: float) -> Calibration:
        """It trades transmit gain for receive gain, while that helps either run's levels."""
        levels, moves = self._levels, list[float]()
        while True:
            try:
                calibration, paths = sound_loopback(radio, layout, levels[0])
                sound_loopback(radio, layout, levels[1], calibration)
                break
            except (CompressionError, RangeError) as error:
                gain, least = radio.settings["tx_gain"], radio.gain_range("tx")[0]
                quieter = isinstance(error, CompressionError)
                move = max(-_BACK_OFF_DB, least - gain) if quieter else min(STEP_DB, ceiling - gain)
                if abs(move) < 1 or len(moves) == _TRIES or (moves and move * moves[-1] < 0):
                    raise
                moves.append(move)
                self._say(f"  {str(error).partition(':')[0]}; trying a gain of {gain + move:g} dB")
                low, high = radio.gain_range("rx")
                radio.set_gain("tx", gain + move)
                radio.set_gain("rx", min(high, max(low, radio.settings["rx_gain"] - move)))
        self.found["calibration"] = figures = calibration.figures()
        for label, value in calibration_rows(figures):
            self._say(f"  {label}: {value}")
        self._say(f"  Range to spare: {paths.spare_range_db:.1f} dB")
        return calibration

    def _run(self, name: str, scenario: Scenario) -> Summary:
        session = Session(scenario, out=self.folder / name)
        summary = conduct(session)
        self.found[name] = {
            key: value for key, value in summary.items() if key not in ("segments", "extras")
        } | {"radio": summary["extras"]["radio"]}
        report = self.folder / name / "report.html"
        write_report(report, session.manifest(), summary, session.assessed())
        if session.error is not None:
            raise session.error
        if summary["status"] != "complete":
            raise KeyboardInterrupt
        if summary["invalid_slots"] > _MOST_LOST * summary["slots"]:
            raise CovertlabError(
                f"the host lost {summary['invalid_slots']:,} of {summary['slots']:,} slots "
                f"({faults(summary['extras']['radio'])}): lower --sample-rate"
            )
        measured, theory = summary["measured"]["dep"], summary["theory"]["dep"]
        dep, low, high = measured["value"], measured["low"], measured["high"]
        counts = summary["segments"][0]["counts"]
        told = "there is no theory to compare" if theory is None else f"theory has {theory:.3f}"
        if min(counts[side] for side in willies_trials(counts)) < _FEWEST_TRIALS:
            self._say("  Willie made too few decisions to measure a DEP")
        else:
            self._say(f"  The DEP is {dep:.3f}, from {low:.3f} to {high:.3f}; {told}")
        if summary["agrees"] is False:
            raise CovertlabError(f"the {name} run disagrees with theory; see {report}")
        return summary


def _too_long_to_try(short: Scenario) -> str:
    """Why a short run of the scenario would measure nothing, or ""."""
    link, slots, chance = short.link, short.run.slots or 0, short.link.sending_chance
    if short.message.enabled:
        return "a message does not fit in a short run"
    if link.window > 1:
        if slots / link.window < 2 * _FEWEST_TRIALS:
            return f"{slots:,} slots hold too few windows of {link.window:,}"
    elif chance != 0.5 and slots * min(chance, 1 - chance) < _FEWEST_TRIALS:
        return f"at an activity of {chance:g}, {slots:,} slots can't measure a DEP"
    return ""


def _on_single_slots(short: Scenario, whole: Controller) -> Scenario:
    """A stand-in with the powers of the `whole` scenario's design, which a short run can check."""
    design = whole.segments[0].design
    return short.model_copy(update={"message": MessageTable()}).changed(
        {
            "link.window": 1,
            "link.activity": None,
            "link.cooperators": design.cooperators,
            "link.alice_power": design.alice_power,
            "run.name": "First light: the scenario's powers on single slots, not the scenario",
        }
    )


def _as_toml(scenario: Scenario) -> str:
    """Every key that is not at its default. JSON's numbers, strings and lists are TOML's too."""
    lines = ["# Written by `covertlab first-light`. The gains hold for that cable and attenuator."]
    lines.append("version = 1")
    for table, keys in scenario.model_dump(mode="json", exclude_defaults=True).items():
        if isinstance(keys, dict) and keys:
            lines += ["", f"[{table}]"]
            for key, value in keys.items():
                text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
                lines.append(f"{key} = {text}")
    return "\n".join([*lines, ""])
