"""One pass over the unmutated tests: that they pass, what each costs, and the lines it reaches."""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import coverage
import pytest

from mutation import forks, workspace
from mutation.mutants import Mutant


@dataclass(frozen=True)
class Surveyed:
    """One test. `cost` is in seconds of CPU time, and `digest` is that of its file."""

    name: str
    digest: str
    cost: float
    lines: dict[str, list[int]]

    @property
    def file(self) -> str:
        return self.name.partition("::")[0]

    @property
    def key(self) -> str:
        return f"{self.digest} {self.name}"

    def reaches(self, mutant: Mutant) -> bool:
        reached = self.lines.get(mutant.path, [])
        return any(line in mutant.lines for line in reached) if mutant.lines else bool(reached)


def survey(copy: Path, test_files: list[str], sources: list[str], store: Path) -> list[Surveyed]:
    """A file that has passed is not run again until it changes."""
    tests, failed, log = [], [], store / "pytest.log"
    for file in test_files:
        digest = workspace.digest(copy, file)
        if not (kept := store / f"{Path(file).stem}-{digest}.json").exists():
            print(f"surveying {file}")
            told, code = forks.in_fork(partial(_measure, copy, file, sources), log)
            if code:
                print(log.read_text())
                failed.append(file)
                continue
            kept.write_text(json.dumps(told))
        tests += [Surveyed(digest=digest, **test) for test in json.loads(kept.read_text())]
    if failed:
        raise SystemExit(f"with no mutant, tests fail in {', '.join(failed)}")
    return tests


def _measure(copy: Path, test_file: str, sources: list[str], tell: forks.Tell) -> None:
    tracer = coverage.Coverage(None, config_file=False, include=[f"{copy}/{s}" for s in sources])
    watcher = _Watcher(tracer)
    sys.addaudithook(_skip_other_pythons)
    tracer.start()
    if forks.run_pytest(copy, test_file, watcher, "--tb=short"):
        sys.exit(1)
    tracer.stop()
    reached: dict[str, set[tuple[str, int]]] = defaultdict(set)
    data = tracer.get_data()
    for path in data.measured_files():
        source = str(Path(path).relative_to(copy))
        for line, contexts in data.contexts_by_lineno(path).items():
            for context in contexts:
                reached[context].add((source, line))
    for name in watcher.passed:
        lines = defaultdict(list)
        for source, line in reached[name].union(*(reached[f] for f in watcher.fixtures[name])):
            lines[source].append(line)
        cost = sum(watcher.costs[context] for context in (name, *watcher.fixtures[name]))
        tell({"name": name, "cost": cost, "lines": lines})


def _skip_other_pythons(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "subprocess.Popen" and arguments[0] == sys.executable:
        pytest.skip("the lines and the CPU time of another process are not seen")


class _Watcher:
    """Charges lines and time to the running test, or to the fixture that several tests share."""

    def __init__(self, tracer: coverage.Coverage) -> None:
        self.passed: list[str] = []
        self.fixtures: dict[str, list[str]] = {}
        self.costs: dict[str, float] = defaultdict(float)
        self._tracer, self._context, self._since = tracer, "", 0.0

    def _switch(self, context: str) -> str:
        self.costs[self._context] += time.process_time() - self._since
        self._tracer.switch_context(context)
        before, self._context, self._since = self._context, context, time.process_time()
        return before

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Function) -> Generator[None, object, object]:
        self.fixtures[item.nodeid] = list(item.fixturenames)
        self._switch(item.nodeid)
        try:
            return (yield)
        finally:
            self._switch("")

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Generator[None, object, object]:
        if fixturedef.scope == "function":
            return (yield)
        before = self._switch(fixturedef.argname)
        try:
            return (yield)
        finally:
            self._switch(before)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and report.passed:
            self.passed.append(report.nodeid)
