"""Writing SigMF. The metadata is replaced whole, so a crash leaves the last one readable."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from covertlab.records.files import replacing, to_json, write_all

META, DATA = ".sigmf-meta", ".sigmf-data"
EXTENSION = {"name": "covertlab", "version": "1.0.0", "optional": True}
MAX_META_BYTES = 512 << 20
# The label of the annotations that mark Alice's active slots.
ALICE = "alice"
_MOST_HZ = 1e12  # SigMF's limit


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
        """Write the metadata: `facts` go in its global object, unless they are None."""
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
