"""A sweep from start to end: what is left to run, and what is written when it stops."""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from covertlab.errors import InputError
from covertlab.scenario.loading import ScenarioSource
from covertlab.studies import store
from covertlab.studies.axes import Axes
from covertlab.studies.beside import files_beside, pack
from covertlab.studies.grid import make_grid
from covertlab.studies.job import without_figures
from covertlab.studies.outputs import save_rows
from covertlab.studies.pool import check_workers, running
from covertlab.studies.results import COMPLETE, FAILED, INFEASIBLE, PENDING, Result, SweepSummary
from covertlab.studies.sweep_conclusion import sweep_conclusion
from covertlab.studies.sweep_report import write_sweep_report
from covertlab.studies.table import agreement, rows_of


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
        seed = (store.stored_description(out) or {}).get("seed")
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
            if store.stored_description(out) is not None:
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
        with store.sweep_folder(self.folder, self.grid.description) as folder:
            self.folder = folder
            for number in self.grid.jobs:
                if (saved := store.saved_point(folder, number)) is not None:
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
                            store.save_point(folder, number, result)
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
