"""The JSON formats that covertlab stores. Every earlier version of each must keep opening."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covertlab.errors import InputError
from covertlab.text import parse_json, read_text


@dataclass(frozen=True)
class Format:
    kind: str
    version: int
    max_bytes: int = 64 << 20

    def stamped(self, content: Mapping[str, Any], version: int | None = None) -> dict[str, Any]:
        """`version` is an earlier one that can hold this content, for the sake of its readers."""
        stamp = {"format": f"covertlab-{self.kind}", "format_version": version or self.version}
        return {**stamp, **content}

    def read(self, path: Path, **parts: Any) -> dict[str, Any]:
        """The file's object, if it is of this format and of a version that can be read.

        `parts` names the keys that it must have, each with its type.
        """
        content = parse_json(read_text(path, self.max_bytes), path)
        if not isinstance(content, dict) or content.get("format") != f"covertlab-{self.kind}":
            raise InputError(f"{path} does not describe a covertlab {self.kind}")
        if (version := content.get("format_version")) not in range(1, self.version + 1):
            raise InputError(
                f"{path} has format version {version!r:.40}, and this covertlab reads "
                f"{self.version}; upgrade covertlab"
            )
        for key, kind in parts.items():
            if not isinstance(content.get(key, ...), kind):
                raise InputError(f"{path} is damaged: {key!r} is missing")
        return content


RUN = Format("run", 2)
SWEEP = Format("sweep", 1)
CALIBRATION = Format("calibration", 1, max_bytes=1 << 20)
WATCH = Format("watch", 1)
FIRST_LIGHT = Format("first-light", 1)
DETECTION = Format("detection", 1)
REPRODUCTION = Format("reproduction", 1)
FDMA_RESULTS_VERSION = 1  # Of `extras.fdma` in a run
