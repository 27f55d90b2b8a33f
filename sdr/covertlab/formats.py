"""The JSON formats that covertlab stores. A new version needs a migration in `Format.read`."""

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

    def stamped(self, content: Mapping[str, Any]) -> dict[str, Any]:
        return {"format": f"covertlab-{self.kind}", "format_version": self.version, **content}

    def read(self, path: Path) -> dict[str, Any]:
        """The file's object, if it is of this format and of a version that can be read."""
        content = parse_json(read_text(path, self.max_bytes), path)
        if not isinstance(content, dict) or content.get("format") != f"covertlab-{self.kind}":
            raise InputError(f"{path} does not describe a covertlab {self.kind}")
        if (version := content.get("format_version")) != self.version:
            raise InputError(
                f"{path} has format version {version!r:.40}, and this covertlab reads "
                f"{self.version}; upgrade covertlab"
            )
        return content


RUN = Format("run", 1)
SWEEP = Format("sweep", 1)
CALIBRATION = Format("calibration", 1, max_bytes=1 << 20)
DETECTION = Format("detection", 1)
REPRODUCTION = Format("reproduction", 1)
