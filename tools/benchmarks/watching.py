"""A run and its viewers, each the real command or a real browser."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.timing import COVERTLAB
from covertlab.telemetry.commands import Remote
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT
from covertlab.telemetry.subscriber import Subscriber


@dataclass(frozen=True)
class Running:
    pid: int
    endpoint: str
    remote: Remote

    def slots(self) -> int:
        return int(self.remote.send("status")["slots"])


@contextmanager
def started(*arguments: str) -> Iterator["subprocess.Popen[str]"]:
    """`covertlab ARGS…` in a scratch folder, until the block ends."""
    with tempfile.TemporaryDirectory() as scratch:
        process = subprocess.Popen(
            [*COVERTLAB, *arguments],
            cwd=scratch,
            # The terminal view then redraws as it does on a screen.
            env=os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}
            if "--terminal" in arguments
            else None,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def announced(process: "subprocess.Popen[str]", opening: str) -> str:
    """The address on the line that starts with these words."""
    lines = []
    for line in process.stderr or ():
        if line.startswith(opening):
            return line.split()[-1]
        lines.append(line)
    raise SystemExit("".join(lines))


@contextmanager
def endless_run(engine: str, *flags: str) -> Iterator[Running]:
    with started(
        "run", f"--engine={engine}", "--slots=0", f"--publish={ANY_LOOPBACK_PORT}", *flags
    ) as process:
        endpoint = announced(process, "Publishing on")
        heard: dict[str, dict[str, object]] = {}
        subscriber = Subscriber(endpoint, heard.__setitem__, slots=False)
        while "run" not in heard:
            subscriber.pump(0.1)
        subscriber.close()
        yield Running(process.pid, endpoint, Remote.announced(heard["run"], endpoint, None))


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-background-networking"],
        )


@contextmanager
def viewer(browser: Browser, endpoint: str) -> Iterator[tuple[Page, int]]:
    """A monitor with its page open and drawn, and the monitor's process id."""
    with (
        started("monitor", endpoint, "--port=0") as monitor,
        browser.new_page(viewport={"width": 1366, "height": 768}) as page,
    ):
        page.goto(announced(monitor, "Monitor:"))
        page.locator("#tau canvas").first.wait_for(timeout=120_000)
        yield page, monitor.pid
