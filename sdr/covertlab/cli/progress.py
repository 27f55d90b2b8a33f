"""Following a long job: its progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from covertlab.cli.output import note

if TYPE_CHECKING:
    from rich.progress import Progress

    from covertlab.control.session import Session


def progress_bar() -> "Progress":
    """A bar on a terminal's standard error. Its tasks have a `detail` field."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
    )


@contextmanager
def _showing(job: str) -> Iterator[Callable[[float, float | None, str], None]]:
    """A bar that appears with its first (done, total, detail)."""
    bar: Progress | None = None

    def show(done: float, total: float | None, detail: str) -> None:
        nonlocal bar
        if bar is None:
            bar = progress_bar()
            bar.add_task(job, total=total, detail=detail)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total, detail=detail)

    try:
        yield show
    except BaseException:
        if bar is not None:  # An error gets its one line, with no bar above it.
            bar.live.transient = True
            bar.live.stop()
        raise
    if bar is not None:
        bar.stop()


@contextmanager
def following(session: "Session") -> Iterator[Callable[["Session"], None]]:
    """Say where the run is recorded and published, then show its progress."""

    def announce() -> None:
        note(f"Recording to {session.folder}")
        if session.broadcast.endpoint:
            note(f"Publishing on {session.broadcast.endpoint}")
        elif session.broadcast.control_endpoint:
            note(f"Taking commands on {session.broadcast.control_endpoint}")
        update(session)

    def update(session: "Session") -> None:
        paused = ", paused" if session.controller.paused else ""
        total = session.slots if session.status == "complete" else _likely_slots(session)
        show(session.slots, total, f"{session.slots:,} slots{paused}")

    session.on_open.append(announce)
    with _showing(f"{session.scenario.run.engine} engine") as show:
        yield update


def _likely_slots(session: "Session") -> float | None:
    run, design = session.scenario.run, session.controller.segments[0].design
    if run.precision and not run.slots:
        variance_of_a_trial = 1 - (design.dep or 0) if run.paired else 1
        return design.window * variance_of_a_trial * (1.96 / run.precision) ** 2
    return run.slots or (design.window if session.scenario.message.is_whole else None)


@contextmanager
def counting(things: str) -> Iterator[Callable[[int, int], None]]:
    with _showing(things.capitalize()) as show:
        yield lambda done, total: show(done, total, f"{done:,} of {total:,}")


@contextmanager
def designing() -> Iterator[Callable[[float, str], None]]:
    """Only a measured design tells its (share done, step)."""
    with _showing("Designing") as show:
        yield lambda done, step: show(done, 1, step)
