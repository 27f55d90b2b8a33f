"""Writing SigMF: any file's annotations, and a run's samples at Willie and at Bob."""

import errno
import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError, InputError
from covertlab.records.extras import RecordingResults
from covertlab.records.files import replacing, to_json, write_all
from covertlab.records.slots import slot_dtype

META, DATA = ".sigmf-meta", ".sigmf-data"
EXTENSION = {"name": "covertlab", "version": "1.0.0", "optional": True}
MAX_META_BYTES = 512 << 20
# The label of the annotations that mark Alice's active slots.
ALICE = "alice"
_MOST_HZ = 1e12  # SigMF's limit

RECEIVERS = ("willie", "bob")
# What Willie would have received without Alice, in a paired run.
SILENT = "willie-silent"
# It keeps the metadata within what `detect` reads.
MAX_SLOTS = 5_000_000
_SAMPLE_BYTES = 8
# Half the slots have an annotation of 170 bytes, in two files, a spool and a file being replaced.
_META_BYTES_PER_SLOT = 340
# Left free for the run's manifest and report.
_RESERVE_BYTES = 4 << 20
_COMMIT_SECONDS = 1.0
SEED_WARNING = (
    "With the run's seed, which its folder and its telemetry hold, anyone can make the cover and "
    "the emulated noise again, subtract them from these samples, and see when Alice sent. To test "
    "a warden blind, give him the samples alone, without the seed and the annotations."
)


def band(centre: float, width: float | None) -> dict[str, float]:
    """An annotation's edges in Hz, without which a viewer draws no box. None if unknown."""
    if not width:
        return {}
    return {
        "core:freq_lower_edge": max(centre - width / 2, -_MOST_HZ),
        "core:freq_upper_edge": min(centre + width / 2, _MOST_HZ),
    }


class Annotations:
    """Annotations in order of their start. They wait on disk, since a run may have millions."""

    def __init__(self, folder: Path) -> None:
        self._spool = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self.size = 0

    def extend(self, annotations: Iterable[Mapping[str, Any]]) -> None:
        """Add all of these, or none if the disk fills."""
        lines = b"".join(b",\n" + to_json(annotation) for annotation in annotations)
        self._spool.seek(self.size)
        write_all(self._spool, lines)
        self.size += len(lines)

    def write_meta(
        self, path: Path, facts: Mapping[str, Any], captures: Sequence[Mapping[str, Any]]
    ) -> None:
        """Write the metadata: `facts` go in its global object, unless they are None.

        It is replaced whole, so a crash leaves the last one readable.
        """
        top = {"core:version": "1.2.0", "core:recorder": "covertlab", **facts}
        top = {key: value for key, value in top.items() if value is not None}
        top["core:extensions"] = [EXTENSION]
        listed = b",\n".join(
            to_json({key: value for key, value in capture.items() if value is not None})
            for capture in captures
        )
        with replacing(path) as file:
            file.write(b'{"global": %b,\n' % to_json(top, indent=True))
            file.write(b'"captures": [\n%b\n],\n"annotations": [' % listed)
            self._spool.truncate(self.size)
            self._spool.seek(1)  # Past the first comma.
            shutil.copyfileobj(self._spool, file)
            file.write(b"\n]}\n")

    def close(self) -> None:
        self._spool.close()


def check_room(folder: Path, slots: int, samples: int, antennas: int) -> None:
    """Refuse a recording that can't fit. With zero slots the run has no set end."""
    if slots > MAX_SLOTS:
        raise InputError(f"a recording takes at most {MAX_SLOTS} slots, not run.slots = {slots}")
    per_slot = (
        samples * _SAMPLE_BYTES * (antennas + 1)
        + _META_BYTES_PER_SLOT
        + slot_dtype(scored=True, paired=False).itemsize
    )
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free, needed = shutil.disk_usage(existing).free, max(slots, 1) * per_slot + _RESERVE_BYTES
    if needed > free:
        fitting = max(0, free - _RESERVE_BYTES) // per_slot
        raise InputError(
            f"the recording needs {needed / 1e6:,.0f} MB, and the disk of {existing} has "
            f"{free / 1e6:,.0f} MB free, enough for --slots {fitting}"
        )


class RunRecording:
    """Appends valid slots to each recording. A run of invalid ones is a gap between captures.

    The metadata never describes more than the data holds, and says how much it describes.
    """

    def __init__(
        self,
        folder: Path,
        samples: int,
        antennas: int,
        facts: Mapping[str, Any],
        frequency: float | None = None,
        names: Sequence[str] = RECEIVERS,
    ) -> None:
        self._folder, self._samples, self._facts = folder, samples, facts
        self._frequency = frequency
        self._band = band(frequency or 0.0, facts.get("core:sample_rate"))
        self._channels = {name: 1 if name == "bob" else antennas for name in names}
        self._files = {name: (folder / f"{name}{DATA}").open("xb", buffering=0) for name in names}
        self._annotations, self._no_annotations = Annotations(folder), Annotations(folder)
        self._captures: list[dict[str, Any]] = []
        self._thresholds: list[dict[str, Any]] = []
        self.slots, self._next_index, self._due = 0, -1, 0.0
        self._described = dict.fromkeys(names, 0)
        self._commit("incomplete")

    def summary(self) -> RecordingResults:
        return {
            "files": [f"{name}{META}" for name in self._files],
            "slots": self.slots,
            "captures": len(self._captures),
            "bytes": sum(self._bytes(name, self.slots) for name in self._files),
        }

    def append(
        self,
        rows: Array,
        heard: Mapping[str, Array],
        thresholds: Array | None,
        indices: Array | None = None,
    ) -> None:
        """`heard` has each receiver's complex64 [slots, samples, antennas] for these rows.

        `indices` say where each slot began in the stream, if that had pauses.
        """
        indices = rows["slot"] * self._samples if indices is None else indices
        kept = slice(None) if rows["valid"].all() else rows["valid"] != 0
        rows = rows[kept]
        if rows.size == 0:
            return
        if self.slots + rows.size > MAX_SLOTS:
            raise CovertlabError(f"the recording has reached its limit, {MAX_SLOTS} slots")
        starts = (self.slots + np.arange(rows.size)) * self._samples
        try:
            self._keep_reserve(rows.size)
            for name, file in self._files.items():
                write_all(file, np.ascontiguousarray(heard[name][kept]).view(np.uint8))
            self._annotations.extend(
                {
                    "core:sample_start": start,
                    "core:sample_count": self._samples,
                    "core:label": ALICE,
                    **self._band,
                }
                for start in starts[rows["alice_on"] != 0].tolist()
            )
            self._note_captures(indices[kept], starts)
            if thresholds is None:  # Earlier ones must not seem to hold for these slots too.
                self._thresholds.clear()
            else:
                self._note_thresholds(thresholds[kept], starts)
            self.slots += rows.size
            if time.monotonic() >= self._due or self.slots == rows.size:
                self._commit("incomplete")
        except OSError as error:
            raise self._failure(error) from None

    def close(self, status: str) -> None:
        """Describe all that was written or, with no room for that, keep what is described."""
        try:
            for name, file in self._files.items():
                file.truncate(self._bytes(name, self.slots))
                os.fsync(file.fileno())
            self._commit(status)
        except OSError as error:
            for name, file in self._files.items():
                file.truncate(self._bytes(name, self._described[name]))
            self.slots = min(self._described.values())
            raise self._failure(error) from None
        finally:
            self._annotations.close()
            self._no_annotations.close()
            for file in self._files.values():
                file.close()

    def _bytes(self, name: str, slots: int) -> int:
        return slots * self._samples * self._channels[name] * _SAMPLE_BYTES

    def _keep_reserve(self, slots: int) -> None:
        """Stop while there is still room to finish the metadata and the run's own files."""
        needed = sum(self._bytes(name, slots) for name in self._files) + 3 * self._annotations.size
        if shutil.disk_usage(self._folder).free < needed + _RESERVE_BYTES // 2:
            raise OSError(errno.ENOSPC, "the disk is full")

    def _note_captures(self, indices: Array, starts: Array) -> None:
        expected = np.append(self._next_index, indices[:-1] + self._samples)
        for at in np.flatnonzero(indices != expected):
            self._captures.append(
                {
                    "core:sample_start": int(starts[at]),
                    "core:global_index": int(indices[at]),
                    "core:frequency": self._frequency,
                }
            )
        self._next_index = int(indices[-1]) + self._samples

    def _note_thresholds(self, thresholds: Array, starts: Array) -> None:
        last = self._thresholds[-1]["threshold"] if self._thresholds else math.nan
        # JSON has no infinity, and no float32 energy is above this.
        thresholds = np.minimum(thresholds, 1e300)
        for at in np.flatnonzero(np.diff(thresholds, prepend=last) != 0):
            self._thresholds.append(
                {"sample_start": int(starts[at]), "threshold": float(thresholds[at])}
            )

    def _commit(self, status: str) -> None:
        began = time.monotonic()
        for name in self._files:
            receiver = name.partition("-")[0]
            heard, annotations = f"What {name.title()} received", self._annotations
            if name == SILENT:
                heard, annotations = "What Willie received without Alice", self._no_annotations
            facts = {
                "core:datatype": "cf32_le",
                "core:num_channels": self._channels[name],
                "core:description": f"{heard} in a covertlab run. {SEED_WARNING}",
                **self._facts,
                "covertlab:receiver": receiver,
                "covertlab:status": status,
                "covertlab:slots": self.slots,
                "covertlab:slot_samples": self._samples,
                "covertlab:thresholds": (receiver == "willie" and self._thresholds) or None,
            }
            annotations.write_meta(self._folder / f"{name}{META}", facts, self._captures)
            self._described[name] = self.slots
        # Rewriting grows with the run, so it is kept to a tenth of the time.
        now = time.monotonic()
        self._due = now + max(_COMMIT_SECONDS, 9 * (now - began))

    def _failure(self, error: OSError) -> CovertlabError:
        return CovertlabError(
            f"can't record to {self._folder}: {error.strerror}; {self.slots:,} slots are kept"
        )
