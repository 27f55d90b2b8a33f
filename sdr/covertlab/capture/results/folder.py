"""The folder that `detect --out` writes."""

import bisect
import os
from contextlib import ExitStack
from pathlib import Path

from covertlab.capture.files.capture import Capture
from covertlab.capture.request import Request
from covertlab.capture.results.columns import HEADERS, Listing, Row
from covertlab.capture.results.report import Overview, write_report
from covertlab.capture.results.summary import Summary
from covertlab.records.files import new_folder, write_json
from covertlab.records.recording import DATA, META, Annotations, band


class ResultsFolder:
    """If the work fails it takes its files away again: half a table would pass for a whole one."""

    def __init__(self, out: Path, capture: Capture, request: Request) -> None:
        self._existed = out.exists()
        self.path, self._capture, self._request = new_folder(out), capture, request
        self._open = ExitStack()
        self._made: list[Path] = []

    def __enter__(self) -> "ResultsFolder":
        self.listings = []
        for kind in HEADERS:
            file = self._new(f"{kind}.csv").open("x", encoding="utf-8", newline="")
            self.listings.append(Listing(kind, self._open.enter_context(file)))
        self._annotations = Annotations(self.path)
        self._open.callback(self._annotations.close)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        try:
            self._open.close()
        finally:
            if error is not None:
                for path in self._made:
                    path.unlink(missing_ok=True)
                if not self._existed and not any(self.path.iterdir()):
                    self.path.rmdir()

    def annotate(self, bursts: list[Row]) -> None:
        self._annotations.extend(
            {
                "core:sample_start": start,
                "core:sample_count": samples,
                "core:label": "burst",
                **self._band(start),
                "covertlab:mean_dbfs": mean,
                "covertlab:peak_dbfs": peak,
            }
            for start, samples, _, _, mean, peak in bursts
        )

    def finish(self, summary: Summary, overview: Overview) -> None:
        self._write_annotations()
        write_report(self._new("report.html"), summary, overview)
        write_json(self._new("detection.json"), summary)

    def _band(self, start: int) -> dict[str, float]:
        """What was listened to: on the air where the centre is known, and else about 0 Hz."""
        capture, request = self._capture, self._request
        at = bisect.bisect_right(capture.pieces, start, key=lambda piece: piece.start)
        centre = (capture.pieces[at - 1].frequency if at else None) or 0.0
        if request.width:
            return band(centre + (request.offset or 0.0), request.width)
        return band(centre, capture.rate)

    def _new(self, name: str) -> Path:
        self._made.append(self.path / name)
        return self._made[-1]

    def _write_annotations(self) -> None:
        """SigMF metadata for the bursts, beside a link to the samples where a link can serve."""
        capture, end = self._capture, 0
        captures = []
        for piece in capture.pieces:
            captures.append(
                {
                    "core:sample_start": piece.start,
                    "core:frequency": piece.frequency,
                    "core:header_bytes": piece.offset - end or None,
                }
            )
            end = piece.offset + (piece.stop - piece.start) * capture.frame
        in_sigmf = capture.sample_type.in_sigmf
        facts = {
            "core:datatype": capture.sample_type.name if in_sigmf else "cf32_le",
            "core:num_channels": capture.channels,
            "core:sample_rate": capture.rate,
            "core:description": "Bursts found by covertlab detect",
        }
        located = self._link(end) if in_sigmf and not capture.plane_bytes else None
        if located is None:
            captures = [entry | {"core:header_bytes": None} for entry in captures]
        facts |= {"core:metadata_only": True} if located is None else located
        self._annotations.write_meta(self._new(f"bursts{META}"), facts, captures)

    def _link(self, end: int) -> dict[str, str | int] | None:
        """The keys that lead a reader to the linked samples, or None if there can be no link."""
        capture = self._capture
        if capture.path is None:
            return None
        size = capture.path.stat().st_size
        conforms = size == (capture.count or 0) * capture.frame
        link = self._new(f"bursts{DATA}" if conforms else "bursts.dat")
        try:
            link.symlink_to(_way_to(capture.path.resolve(), self.path.resolve()))
        except OSError:  # FAT has no links.
            return None
        return {} if conforms else {"core:dataset": link.name, "core:trailing_bytes": size - end}


def _way_to(file: Path, folder: Path) -> Path:
    """Relative, so that the two can move together, unless they share no folder but the root."""
    are_neighbours = file.parts[:2] == folder.parts[:2]
    return Path(os.path.relpath(file, folder)) if are_neighbours else file
