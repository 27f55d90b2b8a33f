"""One mutant against the tests that reach it."""

import bisect
import itertools
import math
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from mutation import forks, workspace
from mutation.mutants import Mutant
from mutation.survey import Surveyed

SURVIVED = "passed every test"
KILLS = "failed", "hung", "crashed"
_COST_STEPS = 0.03, 0.2, 1.0  # Seconds. Within a step, the tests of one file run together.
_HANG_FACTOR, _HANG_SECONDS = 10, 4.0
_STALL_FACTOR = 20
_ENDINGS = {-signal.SIGPROF: "hung", -signal.SIGALRM: "stalled"}
_CRASHES = -signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGFPE


@dataclass(frozen=True)
class Outcome:
    """`test` is the key of the test that ended the trial, and `passed` those of the others."""

    status: str
    test: str = ""
    passed: list[str] = field(default_factory=list)

    @property
    def killed(self) -> bool:
        return self.status in KILLS


@dataclass(frozen=True)
class Trials:
    copy: Path
    tests: list[Surveyed]
    budget: float
    log: Path

    def of(self, mutant: Mutant, passed: list[str]) -> Outcome:
        """`passed` are the tests that are known not to kill this mutant."""
        reaching = [test for test in self.tests if test.reaches(mutant)]
        # What no test runs may still run on import: a default, or a function that fills a table.
        tests = reaching or [test for test in self.tests if mutant.path in test.lines] or self.tests
        package = f"tests/{Path(mutant.path).parent.name}/"

        def turn(test: Surveyed) -> tuple[int, bool, str, float]:
            step = bisect.bisect(_COST_STEPS, test.cost)
            return step, not test.file.startswith(package), test.file, test.cost

        untried = sorted((test for test in tests if test.key not in passed), key=turn)
        with workspace.planted(self.copy, mutant):
            found = self._run(untried, self.budget)
        if found.status == "stalled":  # A retry goes on with the other tests.
            passed = [*passed, found.test]
        status = found.status if reaching or found.killed else "reached by no test"
        return Outcome(status, found.test, passed + found.passed)

    def control(self, keys: set[str]) -> Outcome:
        """The tests that killed, run in the same way with no mutant and in another order."""
        return self._run([test for test in reversed(self.tests) if test.key in keys], math.inf)

    def _run(self, tests: list[Surveyed], budget: float) -> Outcome:
        def work(tell: forks.Tell) -> None:
            for file, group in itertools.groupby(tests, lambda test: test.file):
                chosen = list(group)
                tell(["started", chosen[0].key])  # Importing the mutant may already fail.
                _limit(chosen[0])
                runner = _Runner(chosen, tell, budget)
                code = forks.run_pytest(self.copy, file, runner, "-x", "--tb=no")
                if runner.spent or code:
                    return tell(["out of budget" if runner.spent else "failed", ""])
            return tell([SURVIVED, ""])

        told, code = forks.in_fork(work, self.log)
        last = next((key for news, key in reversed(told) if news == "started"), "")
        status = "crashed" if code in _CRASHES else _ENDINGS.get(code, "broke the trial")
        passed = [key for news, key in told if news == "passed"]
        return Outcome(status if code else told[-1][0], last, passed)


def _limit(test: Surveyed) -> None:
    """A hang is told by CPU time. The clock only ends a wait, and that is no kill."""
    seconds = _HANG_SECONDS + _HANG_FACTOR * test.cost
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, _STALL_FACTOR * seconds)


class _Runner:
    def __init__(self, tests: list[Surveyed], tell: forks.Tell, budget: float) -> None:
        self.spent = False
        self._tests = {test.name: test for test in tests}
        self._tell, self._budget = tell, budget

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        collected = {item.nodeid: item for item in items}
        items[:] = [collected[name] for name in self._tests]

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        if time.process_time() > self._budget:
            self.spent = True
            pytest.exit("the mutant's CPU time is spent")
        self._tell(["started", self._tests[nodeid].key])
        _limit(self._tests[nodeid])

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" and report.passed:
            self._tell(["passed", self._tests[report.nodeid].key])
