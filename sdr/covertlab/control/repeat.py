"""How a run differs from the one that it repeats, beyond the keys that the user changed."""

import hmac
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.control import provenance
from covertlab.errors import CovertlabError, InputError
from covertlab.formats import RUN
from covertlab.message.files import own_secret_file, read_key, read_message
from covertlab.models.user_code import IN_MEMORY
from covertlab.records.extras import Extras
from covertlab.records.manifest import InputRecord
from covertlab.records.slots import SlotFile
from covertlab.scenario.model import TABLES, Scenario

_NO_BEARING_ON_SLOTS = {"slots", "precision", "threads", "record", "name", "note"}
# Processors and block layouts round float32 samples differently.
_ROUNDING = 2e-4
_INHERITED = "The run that this one repeats was itself no exact repeat. "

# The fingerprint of nothing, which shows whether two runs had the same secret.
SECRET = "secret"


class Repeat:
    """It names the causes that it knows. For any other, it holds the slots against the earlier
    record, where seed and scenario are the same. A mere doubt goes once they all prove equal.
    """

    def __init__(self, scenario: Scenario, inputs: list[InputRecord], path: Path) -> None:
        earlier, self._folder, self._scenario = RUN.read(path), path.parent, scenario
        self._known = provenance.differences(scenario, inputs)
        self._doubts: list[str] = []
        self._record: SlotFile | None = None
        self._compared = self._unequal = self._first_unequal = 0
        self._columns: dict[str, None] = {}
        try:
            extras = earlier.get("extras", {})
            self._flowgraph, self._outcome = _flowgraph_of(extras), _outcome_of(extras)
            self._had_nodes = "nodes" in extras
            self._had_radio = self._had_nodes or "radio" in extras
            self._note_live_changes(earlier["segments"])
            self._note_message(earlier)
            handed_down = [
                line for line in extras.get("cautions", ()) if line.startswith(_INHERITED)
            ]
            own = [_INHERITED + line for line in earlier.get("differences", ())]
            # A repeat of a repeat is no nearer to the first run than that was.
            self.inherited = handed_down + own
            is_unchanged = _experiment(earlier["scenario"]) == _experiment(_tables(scenario))
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged: its parts don't fit") from None
        if is_unchanged and path.name == "run.json" and not self._had_radio:
            with suppress(InputError):  # A run.json repeats without its slots too.
                self._record = SlotFile(path.with_name("slots.npy"))

    def compare(self, rows: Array) -> None:
        """Take the next rows. Those after a live change, in either run, are left out."""
        if self._record is None or (first := int(rows["slot"][0])) >= self._record.count:
            return
        try:
            then = self._record.read(first, first + rows.size)
        except (OSError, ValueError):  # The folder has gone meanwhile.
            return
        now = rows[: then.size]
        unchanged = (then["segment"] == 0) & (now["segment"] == 0)
        unequal = np.zeros(then.size, bool)
        shared = [name for name in now.dtype.names or () if name in (then.dtype.names or ())]
        for name in shared if now.tobytes() != then.tobytes() else ():
            if (found := unchanged & _unequal(now, then, name)).any():
                unequal |= found
                self._columns[name] = None
        if unequal.any() and not self._unequal:
            self._first_unequal = first + int(unequal.argmax())
        self._compared += int(unchanged.sum())
        self._unequal += int(unequal.sum())

    def differences(self, extras: Extras) -> list[str]:
        """So far, given this run's extras."""
        lines = [*self._known, *self._of_radios(extras)]
        if not self._has_proved_equal(extras):
            lines += [*self._of_flowgraphs(extras), *self._doubts]
        if self._unequal:
            lines.append(
                f"With the same seed and scenario, {self._unequal:,} of {self._compared:,} slots "
                f"differ from those of {self._folder}, from slot {self._first_unequal:,} on, in "
                f"{', '.join(list(self._columns))}."
            )
        return lines

    def _has_proved_equal(self, extras: Extras) -> bool:
        if self._record is None or self._unequal or _outcome_of(extras) != self._outcome:
            return False
        return 0 < self._compared == self._record.count

    def _of_flowgraphs(self, extras: Extras) -> Iterator[str]:
        then, now = self._flowgraph, _flowgraph_of(extras)
        if then and not now:
            yield (
                f"{self._folder} was made by {then}. This run has only covertlab's blocks, and "
                "no signal, detector or other block that the flowgraph added; to repeat those, "
                "run the flowgraph again."
            )
        elif now != then:
            earlier = then or "covertlab's blocks alone"
            yield f"{self._folder} was made by {earlier}, and this run by {now}."

    def _of_radios(self, extras: Extras) -> Iterator[str]:
        if self._had_nodes and "nodes" not in extras:
            yield (
                f"This is another experiment: {self._folder} ran on the radios of four nodes, and "
                "this run does not; `covertlab node` does."
            )
        elif self._had_radio and (self._scenario.radio.enabled or "nodes" in extras):
            yield (
                f"A radio's noise and faults follow no seed, so the measurements of {self._folder} "
                "are made afresh, and not repeated."
            )
        elif "nodes" in extras:
            yield f"This is another experiment: {self._folder} did not run on nodes."

    def _note_live_changes(self, segments: list[Any]) -> None:
        if len(segments) > 1:
            keys = dict.fromkeys(key for segment in segments[1:] for key in segment["changes"])
            self._known.append(
                f"{self._folder} had live changes of {', '.join(keys)} from slot "
                f"{segments[1]['first_slot']:,} on; this run keeps to its first design."
            )

    def _note_message(self, earlier: dict[str, Any]) -> None:
        table = self._scenario.message
        if not (table.enabled and earlier["scenario"].get("message", {}).get("file")):
            return
        then = earlier.get("fingerprints", {})
        now = fingerprints(self._scenario, earlier.get("run_id", ""))
        if not now or now[SECRET] != then.get(SECRET):
            self._doubts.append(
                f"The message or a key may have changed: {self._folder} has no fingerprints of "
                "them that can be checked here."
            )
            return
        for key in now:
            if key in then and now[key] != then[key]:
                source = getattr(table, key.removeprefix("message.")) or "your own key"
                self._known.append(
                    f"This is another experiment: {source} ({key}) differs from what the earlier "
                    "run read."
                )


def _flowgraph_of(extras: Extras) -> str:
    if "companion" not in extras:
        return ""
    signal = ", with a signal of its own for Alice" * extras.get("alice", {}).get("own_signal", 0)
    return f"the flowgraph {extras['companion']['flowgraph']}{signal}"


def _outcome_of(extras: Extras) -> str | None:
    outcome: str | None = extras.get("message", {}).get("outcome")
    return outcome


def _tables(scenario: Scenario) -> dict[str, Any]:
    return scenario.model_dump(mode="json")


def _experiment(tables: dict[str, Any]) -> dict[str, Any]:
    """The keys that decide the slots. One that an earlier release lacked had its default."""
    values = {}
    for table, defaults in _tables(Scenario()).items():
        for key, value in (defaults | tables.get(table, {})).items():
            if key in TABLES[table].path_keys and isinstance(value, str):
                # A file may have moved, and an object is numbered anew in each process.
                value = re.sub(rf"^{IN_MEMORY}-\d+", "", Path(value).name)
            if table != "run" or key not in _NO_BEARING_ON_SLOTS:
                values[f"{table}.{key}"] = value
    return values


def _unequal(now: Array, then: Array, name: str) -> Array:
    if now.dtype[name].kind != "f":
        return np.asarray(now[name] != then[name])
    # A score is often a difference, which is rounded as its terms are.
    scale = np.abs(np.nan_to_num(then[name])).max(initial=0) if name.startswith("score") else 0
    return ~np.isclose(now[name], then[name], _ROUNDING, _ROUNDING * scale, equal_nan=True)


def fingerprints(scenario: Scenario, run_id: str) -> dict[str, str]:
    """By scenario key, to tell whether a message or a key has changed without keeping either.

    With a plain digest, whoever has the run folder could test guesses. These are keyed by a random
    secret that stays with the user, and differ from run to run. There are none without a message,
    or where a file can't be had.
    """
    table = scenario.message
    if table.file is None:
        return {}
    try:
        if len(secret := own_secret_file("fingerprint.key").read_bytes()) < 32:
            return {}  # It is damaged.
        contents = {
            SECRET: b"",
            "message.file": read_message(table.file).content,
            "message.key_file": read_key("message.key_file", table.key_file),
        }
        if table.bob_key_file is not None:
            contents["message.bob_key_file"] = read_key("message.bob_key_file", table.bob_key_file)
    except (OSError, CovertlabError):  # A bad file is refused by the blocks that need it.
        return {}
    return {
        key: hmac.new(secret, f"{run_id} {key} ".encode() + content, "sha256").hexdigest()
        for key, content in contents.items()
    }
