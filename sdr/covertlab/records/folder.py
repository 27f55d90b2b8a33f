"""Run folders: `run.json` describes the run, and `slots.npy` holds every slot."""

from pathlib import Path
from typing import Any, cast

import numpy as np

from covertlab.arrays import Records
from covertlab.errors import InputError
from covertlab.formats import RUN
from covertlab.records.files import FolderLock, is_being_written, new_folder, write_json
from covertlab.records.manifest import Manifest
from covertlab.records.slots import SlotFile, SlotWriter

_ENERGY = "an energy detector"
_WARDENS = {
    "energy": _ENERGY,
    "trained": f"{_ENERGY} with a trained threshold",
    "covariance": "a covariance detector",
    "change": "a change detector",
    "custom": "the detector in willie.function",
}


class RunWriter:
    """Writes a new run folder. It holds a lock on the folder for as long as its process lives."""

    def __init__(
        self,
        out: Path | None,
        manifest: Manifest,
        dtype: np.dtype[np.void],
        fingerprints: dict[str, str] | None = None,
    ) -> None:
        # They are stored only, while the manifest is published too.
        self._stored_only = {"fingerprints": fingerprints} if fingerprints else {}
        self.folder = new_folder(out)
        try:
            self._slots = SlotWriter(self.folder / "slots.npy", dtype)
            self._lock = FolderLock(self.folder)
        except (FileExistsError, BlockingIOError):
            raise InputError(f"another run has just taken {self.folder}") from None
        self.describe(manifest)

    def describe(self, manifest: Manifest) -> None:
        # A reader of version 1 would take a pair for a slot with Alice, and miss the other half.
        # It would also count each slot of a window as a decision of its own.
        newer = any(each["paired"] or each["design"]["window"] > 1 for each in manifest["segments"])
        stamped = RUN.stamped({**manifest, **self._stored_only}, 2 if newer else 1)
        # Only the last one waits for the disk, which would stall a run that is under way.
        write_json(self.folder / "run.json", stamped, sync=manifest["status"] != "incomplete")

    def append(self, rows: Records) -> None:
        self._slots.append(rows)

    def close(self, manifest: Manifest) -> None:
        try:
            # The slots reach the disk before the manifest can call them complete.
            self._slots.close()
            self.describe(manifest)
        finally:
            self._lock.release()


class RunFolder:
    """A run folder opened for reading, finished or not."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if self.path.name in ("run.json", "slots.npy") and self.path.is_file():
            self.path = self.path.parent
        if not (self.path / "run.json").is_file():
            problem = "has no run.json" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} is not a run folder: it {problem}")
        live = is_being_written(self.path)
        # The slots come first: a segment is in the manifest before any of its slots are written.
        slots = SlotFile(self.path / "slots.npy")
        self.manifest = _read_manifest(self.path / "run.json")
        self.status: str = self.manifest["status"]
        if self.status == "incomplete":
            self.slots, self.status = slots, "running" if live else "interrupted"
            return
        self.slots = SlotFile(slots.path)
        if self.status == "complete" and self.slots.count != self.manifest.get("slots"):
            self.status = "interrupted"
            self.manifest["error"] = (
                f"slots.npy holds {self.slots.count} of {self.manifest.get('slots')} slots"
            )


def _read_manifest(path: Path) -> Manifest:
    manifest = RUN.read(path, status=str, engine=str, scenario=dict, segments=list, extras=dict)
    try:
        return upgraded(manifest)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: its segments don't fit ({error!r})") from None


def upgraded(stored: dict[str, Any]) -> Manifest:
    """With what a run.json of an earlier release lacks filled in. The file is left alone."""
    willie = stored["scenario"].get("willie", {})
    detector, given = willie.get("detector", "energy"), willie.get("threshold")
    for segment in stored["segments"]:
        given = segment["changes"].get("willie.threshold", given)
        source = "training" if detector != "energy" else "scenario" if given else "theory"
        lacking = {"warden": f"{_WARDENS.get(detector)}, on one slot", "threshold_from": source}
        _fill(segment, lacking | {"paired": False, "training_spread": {}})
    _fill(stored, {"inputs": [], "differences": []})
    return cast(Manifest, stored)


def _fill(record: dict[str, Any], defaults: dict[str, Any]) -> None:
    for key, value in defaults.items():
        record.setdefault(key, value)
