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
def following(session: "Session") -> Iterator[Callable[["Session"], None]]:
    """Say where the run is recorded and published, then show its progress."""
    bar, run = progress_bar(), session.scenario.run
    task = bar.add_task(f"{run.engine} engine", start=False, total=run.slots or None, detail="")
    design = session.controller.segments[0].design
    if session.scenario.message.is_whole and not run.slots:
        bar.update(task, total=design.window)
    if run.precision and not run.slots:
        variance = 1 - (design.dep or 0) if run.paired else design.window
        bar.update(task, total=variance * (1.96 / run.precision) ** 2)

    def announce() -> None:
        note(f"Recording to {session.folder}")
        if session.broadcast.endpoint:
            note(f"Publishing on {session.broadcast.endpoint}")
        elif session.broadcast.control_endpoint:
            note(f"Taking commands on {session.broadcast.control_endpoint}")
        bar.start_task(task)
        bar.start()

    def update(session: "Session") -> None:
        paused = ", paused" if session.controller.paused else ""
        if session.status == "complete":
            bar.update(task, total=session.slots)
        bar.update(task, completed=session.slots, detail=f"{session.slots:,} slots{paused}")

    session.on_open.append(announce)
    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def counting(things: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar that appears with its first (done, total)."""
    bar = progress_bar()
    task = bar.add_task(things.capitalize(), detail="")

    def count(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total, detail=f"{done:,} of {total:,}")
        bar.start()

    try:
        yield count
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def designing() -> Iterator[Callable[[float, str], None]]:
    """A progress bar for a measured design, which appears with its first (share done, step)."""
    bars: list[Progress] = []

    def show(done: float, step: str) -> None:
        if not bars:
            bars.append(progress_bar())
            bars[0].add_task("Designing", total=1, detail="")
            bars[0].start()
        bars[0].update(bars[0].task_ids[0], completed=done, detail=step)

    try:
        yield show
    except BaseException:
        for bar in bars:  # An error gets its one line, with no bar above it.
            bar.live.transient = True
            bar.live.stop()
        raise
    for bar in bars:
        bar.stop()
