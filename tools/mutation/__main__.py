import argparse
import fcntl
import json
import random
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from scipy import stats

from mutation import forks, workspace
from mutation.mutants import LEFT_OUT, Mutant, mutants_of
from mutation.survey import survey
from mutation.trial import SURVIVED, Outcome, Trials

CHECKOUT = Path(__file__).resolve().parents[2]
HOME = CHECKOUT / ".mutate_cache"
COPY = HOME / "copy"
PACKAGES = "theory", "analysis", "simulating", "judging", "message", "designing", "control"
#: Tests that need no radio, browser, Companion or cluster.
TESTS = (
    *(f"{area}/test_*.py" for area in (*PACKAGES, "models", "engines", "released")),
    "records/test_folder.py",
)
TARGET = 0.9


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "tools/mutate",
        description=f"Plants faults in a copy of {', '.join(PACKAGES)}, one at a time, and counts "
        f"those that a test catches. It fails below {TARGET:.0%}, and resumes where it stopped.",
        epilog=f"Never mutated: {LEFT_OUT}.",
    )
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--mutants", type=int, default=150, help="how many to draw")
    add("--commit", default="HEAD", help="the code to mutate; the tests are the checkout's")
    add("--budget", type=float, default=60, help="CPU seconds after which a mutant has survived")
    add("--tests", nargs="+", default=TESTS, help="patterns under tests/; fewer kill fewer")
    add("--retry", action="store_true", help="give survivors the tests that they have not met")
    asked = parser.parse_args()
    if asked.mutants < 1 or not asked.budget > 0:
        parser.error("--mutants and --budget must be above 0")
    return asked


def report(outcomes: dict[Mutant, Outcome]) -> float:
    for mutant in sorted(outcomes, key=lambda mutant: (mutant.path, mutant.start)):
        if not (outcome := outcomes[mutant]).killed:
            print(f"{mutant.path}:{mutant.line}: {outcome.status}")
            print(f"    {mutant.before[:95]}\n -> {mutant.after[:95]}")
    for package in PACKAGES:
        own = [found.killed for m, found in outcomes.items() if f"/{package}/" in m.path]
        print(f"{package}: {sum(own)} of {len(own)}")
    statuses = Counter(outcome.status for outcome in outcomes.values())
    print(", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    killed, total = sum(outcome.killed for outcome in outcomes.values()), len(outcomes)
    low, high = stats.binomtest(killed, total).proportion_ci()
    print(f"Killed {killed} of {total}: {killed / total:.1%} (95%: {low:.1%} to {high:.1%})")
    return killed / total


def main(asked: argparse.Namespace) -> float:
    commit = workspace.git(CHECKOUT, "rev-parse", "--short", asked.commit).decode().strip()
    store = HOME / commit
    store.mkdir(exist_ok=True)
    workspace.fill(COPY, CHECKOUT, commit)
    paths = (path for name in PACKAGES for path in (COPY / "sdr/covertlab" / name).rglob("*.py"))
    sources = sorted(str(path.relative_to(COPY)) for path in paths)
    every = [each for path in sources for each in mutants_of(path, (COPY / path).read_bytes())]
    random.Random(asked.seed).shuffle(every)  # So a larger sample holds the smaller ones.
    sample = every[: asked.mutants]
    print(f"{len(sample)} of the {len(every)} mutants of {commit}, by seed {asked.seed}")
    print(f"Never mutated: {LEFT_OUT}.")

    forks.warm_up(COPY)
    files = (
        str(p.relative_to(COPY)) for name in asked.tests for p in sorted(COPY.glob(f"tests/{name}"))
    )
    tests = survey(COPY, list(dict.fromkeys(files)), sources, store)
    current = {test.key for test in tests}
    known = {}
    with (store / "outcomes.jsonl").open("a+") as journal:
        journal.seek(0)
        for key, fields in map(json.loads, journal):
            known[key] = Outcome(**fields)
        trials = Trials(COPY, tests, asked.budget, store / "pytest.log")
        for number, mutant in enumerate(sample, 1):
            old = known.get(mutant.key)
            if old is None or (old.test not in current if old.killed else asked.retry):
                known[mutant.key] = new = trials.of(mutant, old.passed if old else [])
                print(json.dumps([mutant.key, asdict(new)]), file=journal, flush=True)
                print(f"[{number}] {mutant.path}:{mutant.line} {mutant.kind}: {new.status}")
    outcomes = {mutant: known[mutant.key] for mutant in sample}
    control = trials.control({outcome.test for outcome in outcomes.values() if outcome.killed})
    if control.status != SURVIVED:
        raise SystemExit(f"{control.test} {control.status} with no mutant, so its kills are void")
    return report(outcomes)


if __name__ == "__main__":
    HOME.mkdir(exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SystemExit(f"another tools/mutate is using {COPY}") from None
        raise SystemExit(main(arguments()) < TARGET)
