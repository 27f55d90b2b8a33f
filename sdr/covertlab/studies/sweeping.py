"""A sweep from start to end, and its folder: `sweep.json`, and the finished points in `points/`."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os.path import relpath
from pathlib import Path, PureWindowsPath
from typing import Any

from covertlab.errors import InputError
from covertlab.formats import SWEEP
from covertlab.records.files import FolderLock, new_folder, write_json
from covertlab.scenario.loading import ScenarioSource
from covertlab.studies.axes import Axes
from covertlab.studies.beside import files_beside, pack
from covertlab.studies.grid import make_grid
from covertlab.studies.job import without_figures
from covertlab.studies.outputs import save_rows
from covertlab.studies.pool import check_workers, running
from covertlab.studies.results import COMPLETE, FAILED, INFEASIBLE, PENDING, Result, SweepSummary
from covertlab.studies.sweep_conclusion import sweep_conclusion
from covertlab.studies.sweep_report import write_sweep_report
from covertlab.studies.table import agreement, as_array, row_of, rows_of
from covertlab.text import parse_json, read_text


class Sweeper:
    """Making one checks everything and writes nothing. `run` does the rest."""

    def __init__(
        self,
        source: ScenarioSource,
        overrides: Mapping[str, Any],
        axes: Axes,
        out: Path | None,
        workers: int | None,
        scheduler: str | None,
    ) -> None:
        check_workers(workers, scheduler)
        seed = (stored_description(out) or {}).get("seed")
        self.grid = make_grid(
            source, overrides, axes, secrets.randbits(32) if seed is None else seed
        )
        self.axes, self.folder = axes, out
        self.size = len(self.grid.jobs) + len(self.grid.refusals)
        self.results: dict[int, Result] = {}
        self.resumed = 0
        used = {key for job in self.grid.jobs.values() for key in job.keys}
        if scheduler is not None and "message.file" in used and "message.key_file" not in used:
            raise InputError("a message on a cluster needs message.key_file, for all its workers")
        if "radio.args" in used:
            if scheduler is not None or (workers or 1) > 1:
                raise InputError("a radio runs one point at a time; drop --workers and --scheduler")
            workers = 1
        if objects := self.grid.objects:
            # Its points would pass for these objects', however they had been changed meanwhile.
            if stored_description(out) is not None:
                raise InputError(
                    f"{out} can't be resumed with a function or an object; choose another, or "
                    "name it as file.py:name"
                )
            if scheduler is None and (workers := workers or 1) == 1:
                objects = set()
        self._objects = {reference: pack(reference) for reference in objects}
        references = {name for job in self.grid.jobs.values() for name in job.code}
        self._beside = {name: files_beside(name, scheduler is not None) for name in references}
        self._workers, self._scheduler = workers, scheduler

    def run(self, progress: Callable[["Sweeper"], None] = lambda sweeper: None) -> SweepSummary:
        """Run the points that the folder lacks, and return the summary, whatever its status.

        `progress` is called once the folder is open, and after each point.
        """
        with sweep_folder(self.folder, self.grid.description) as folder:
            self.folder = folder
            for number in self.grid.jobs:
                if (saved := saved_point(folder, number)) is not None:
                    self.results[number] = saved
            self.resumed = len(self.results)
            left = {
                n: replace(
                    job,
                    objects=self._objects,
                    beside={name: self._beside[name] for name in job.code},
                    is_local=self._scheduler is None,
                )
                for n, job in self.grid.jobs.items()
                if n not in self.results
            }
            for number, reason in self.grid.refusals.items():
                self.results[number] = without_figures(INFEASIBLE, reason)
            try:
                progress(self)
                with running(left, self._workers, self._scheduler) as finishing:
                    for number, result in finishing:
                        # A failure may be the machine's, so that point is tried again next time.
                        if result["status"] != FAILED:
                            write_json(_point_path(folder, number), result)
                        self.results[number] = result
                        progress(self)
            except KeyboardInterrupt:
                pass
            return self._conclude(folder)

    def _conclude(self, folder: Path) -> SweepSummary:
        rows = rows_of(self.axes, self.results)
        counts = Counter(row["status"] for row in rows)
        save_rows(folder / "table.csv", rows)
        summary: SweepSummary = {
            "status": "interrupted" if counts[PENDING] else FAILED if counts[FAILED] else COMPLETE,
            "agrees": agreement(rows),
            "seed": self.grid.description["seed"],
            "vary": self.axes,
            "counts": {name: counts[name] for name in (COMPLETE, INFEASIBLE, FAILED, PENDING)},
            "resumed": self.resumed,
            "conclusion": sweep_conclusion(self.axes, rows, self.results),
            "points": rows,
            "folder": str(folder.resolve()),
            "table": str(folder.resolve() / "table.csv"),
            "plots": [],
            "report": str(folder.resolve() / "report.html"),
        }
        summary["plots"] = write_sweep_report(summary, self.grid.description)
        return summary


def stored_description(folder: Path | None) -> dict[str, Any] | None:
    """What the folder's sweep is, or None if it holds no sweep."""
    if folder is None or not (path := folder / "sweep.json").is_file():
        return None
    return SWEEP.read(path, vary=dict, scenario=dict, files=dict, seed=int | None)


@contextmanager
def sweep_folder(out: Path | None, description: Mapping[str, Any]) -> Iterator[Path]:
    """A new folder, or `out` if it holds this same sweep. No other sweep can have it meanwhile."""
    folder = out if out is not None and stored_description(out) else new_folder(out)
    try:
        lock = FolderLock(folder)
    except BlockingIOError:
        raise InputError(f"another sweep is running in {folder}") from None
    try:
        if (stored := stored_description(folder)) is None:
            write_json(folder / "sweep.json", SWEEP.stamped(description))
        elif difference := _difference(_as_moved(stored, description), description):
            raise InputError(f"{folder} holds another sweep ({difference}); choose another --out")
        (folder / "points").mkdir(exist_ok=True)
        yield folder
    finally:
        lock.release()


def saved_point(folder: Path, number: int) -> Result | None:
    if not (path := _point_path(folder, number)).is_file():
        return None
    try:
        result: Result = parse_json(read_text(path, SWEEP.max_bytes), path)
        as_array([row_of(result)], {})
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, and that point is run again") from None
    return result


def _point_path(folder: Path, number: int) -> Path:
    return folder / "points" / f"{number:04}.json"


def _as_moved(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """The stored description with its files at their new places, where their digests must fit."""
    moved, places = dict(stored), dict[str, str]()
    for part in ("files", "code"):
        # Both list their files in the order in which the points name them.
        arrived = [new for new in asked.get(part, {}) if new not in stored.get(part, {})]
        for old in stored.get(part, {}):
            namesakes = [new for new in arrived if _name(new) == _name(old)]
            if namesakes and old not in asked[part]:
                places[old] = namesakes[0]
                arrived.remove(namesakes[0])
        moved[part] = {places.get(old, old): value for old, value in stored.get(part, {}).items()}
    moved["scenario"] = dict(stored["scenario"])
    for key, old in stored["scenario"].items():
        new = asked["scenario"].get(key)
        if not (isinstance(old, str) and isinstance(new, str)):
            continue
        for then, now in places.items():
            # A key has no digest, so it must lie as it did beside a file that has one.
            is_beside = key.endswith("key_file") and relpath(old, then) == relpath(new, now)
            if is_beside or (old.startswith(then) and new == now + old.removeprefix(then)):
                moved["scenario"][key] = new
    return moved


def _name(path: str) -> str:
    return PureWindowsPath(path).name  # It takes either system's separator.


def _difference(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> str | None:
    if list(stored["vary"]) != list(asked["vary"]):
        return f"it varies {', '.join(stored['vary'])}"
    for part in ("vary", "scenario", "files"):
        for key in stored[part] | asked[part]:
            if (old := stored[part].get(key)) != asked[part].get(key):
                was = "is the default" if old is None else f"= {str(old)[:60]}"
                return f"{key} has changed" if part == "files" else f"there, {key} {was}"
    for source, digest in stored.get("code", {}).items():
        if asked["code"].get(source) != digest:
            return f"{source} has changed"
    return None if stored["seed"] == asked["seed"] else f"its seed is {stored['seed']}"
