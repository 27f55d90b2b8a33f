"""What three viewers cost a full-speed run, and how far their display is behind it."""

import itertools
import statistics
import time
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.timing import spread
from benchmarks.watching import Running, chromium, endless_run, started, viewer

VIEWERS = 3
# After each frame in which the trace moved: the time, and the newest slot that it shows.
_NOTE_FRAMES = """() => {
    const label = document.getElementById("newest");
    window.drawnSlots = [];
    new MutationObserver(() => {
        const slot = Number(label.textContent.replace(/\\D/g, ""));
        requestAnimationFrame(() => setTimeout(() => drawnSlots.push([Date.now() / 1000, slot])));
    }).observe(label, {childList: true});
}"""


def main(
    seconds: float = 6,
    rounds: int = 3,
    engines: Sequence[str] = ("waveform", "statistic"),
    settle: float = 4,
) -> None:
    print(
        f"{VIEWERS} viewers, each with a monitor of its own, all on this machine. Median (range)."
    )
    with chromium() as browser:
        for engine in engines:
            results = [_round(browser, engine, seconds, settle) for _ in range(rounds)]
            alone, in_terminals, in_pages, lags = zip(*results, strict=True)
            print(f"{engine} engine: {statistics.median(alone):,.0f} slots/s unwatched")
            print(f"  cost of terminals, %  {spread(in_terminals)}   target: under 20")
            print(f"  cost of pages, %      {spread(in_pages)}   target: under 20")
            every = np.concatenate(lags)
            print(
                f"  a page's lag, s       {np.median(every[:, 0]):.2f} when drawn; when replaced "
                f"{spread(every[:, 1].tolist(), 2)}   target: under 1"
            )


def _round(
    browser: Browser, engine: str, seconds: float, settle: float
) -> tuple[float, float, float, list[tuple[float, float]]]:
    """One run is timed unwatched before and after it is watched, so that drift cancels."""
    with endless_run(engine) as run:
        time.sleep(settle / 2)
        before = _speed(_progress(run, seconds))
        with ExitStack() as stack:
            run.remote.send("pause")  # A fast run would fill the disk while the browsers start.
            pages = [stack.enter_context(viewer(browser, run.endpoint))[0] for _ in range(VIEWERS)]
            run.remote.send("resume")
            time.sleep(settle)
            for page in pages:
                page.evaluate(_NOTE_FRAMES)
            progress = _progress(run, seconds)
            lags = [lag for page in pages for lag in _lags(page, progress)]
        with ExitStack() as stack:
            for _ in range(VIEWERS):
                stack.enter_context(started("monitor", run.endpoint, "--terminal"))
            time.sleep(1.5 * settle)
            with_terminals = _speed(_progress(run, seconds))
        alone = (before + _speed(_progress(run, seconds))) / 2
    return alone, 100 * (1 - with_terminals / alone), 100 * (1 - _speed(progress) / alone), lags


def _progress(run: Running, seconds: float) -> list[tuple[float, int]]:
    """(time, slots recorded), ten times a second."""
    progress: list[tuple[float, int]] = []
    while not progress or progress[-1][0] < progress[0][0] + seconds:
        slots = run.slots()
        progress.append((time.time(), slots))
        time.sleep(0.1)
    return progress


def _speed(progress: list[tuple[float, int]]) -> float:
    (began, first), (ended, last) = progress[0], progress[-1]
    return (last - first) / (ended - began)


def _lags(page: Page, progress: list[tuple[float, int]]) -> list[tuple[float, float]]:
    """For each frame, the age of its newest slot when it was drawn and when the next one was."""
    times, slots = zip(*progress, strict=True)
    frames = page.evaluate("drawnSlots")
    return [
        (drawn - recorded, replaced - recorded)
        for (drawn, slot), (replaced, _) in itertools.pairwise(frames)
        if slots[0] < slot < slots[-1] and (recorded := float(np.interp(slot, slots, times)))
    ]
