"""From a scenario and its varied keys to the points of a sweep."""

import hashlib
import itertools
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from covertlab.control.provenance import digests_of
from covertlab.engines.availability import choose_engine
from covertlab.errors import InputError
from covertlab.models import user_code
from covertlab.scenario.loading import ScenarioSource, load_scenario
from covertlab.scenario.model import Scenario, full_key, resolved
from covertlab.scenario.model_names import CODE_KEYS
from covertlab.studies.axes import Axes
from covertlab.studies.job import Job, changed_keys, digest, named_files, packed

_GAINS_FILE = "channel.gains_file"


def combinations(axes: Axes) -> list[dict[str, Any]]:
    """Each point's varied keys. The last key changes fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def point_seed(seed: int, point: Mapping[str, Any]) -> int:
    """A seed of the point's own, which no other point, order or worker affects."""
    named = json.dumps([seed, sorted(point.items())])
    named = re.sub(rf"{user_code.IN_MEMORY}-\d+", "", named)  # That number is this process's.
    # 48 bits, which a spreadsheet keeps whole.
    return int.from_bytes(hashlib.sha256(named.encode()).digest()[:6], "big")


@dataclass(frozen=True)
class Grid:
    """`jobs` and `refusals` share out the points' numbers. `description` tells sweeps apart."""

    description: dict[str, Any]
    jobs: dict[int, Job]
    refusals: dict[int, str]
    notice: str | None

    @property
    def objects(self) -> set[str]:
        """The references to models that were given as Python objects."""
        return {
            name for _, name in _references(self.jobs) if user_code.registered(name) is not None
        }


def make_grid(
    source: ScenarioSource, overrides: Mapping[str, Any], axes: Axes, fallback_seed: int
) -> Grid:
    """Check every point. `fallback_seed` is the sweep's seed where the scenario names none."""
    fixed = {full_key(key): value for key, value in overrides.items()}
    if both := sorted(fixed.keys() & axes.keys()):
        raise InputError(f"{both[0]} is both set and varied")
    points = combinations(axes)
    jobs, refusals, files, secret = {}, {}, dict[str, str](), set[str]()
    common: dict[str, Any] | None = None
    notice, seed = None, fallback_seed
    for number, point in enumerate(points):
        try:
            # The fixed keys need not make sense without the varied ones.
            scenario = load_scenario(source, fixed | point)
        except InputError as refusal:
            refusals[number] = str(refusal)
            continue
        engine, notice = choose_engine(scenario)
        if "run.seed" not in axes:
            seed = fallback_seed if scenario.run.seed is None else scenario.run.seed
            scenario = scenario.changed({"run.seed": point_seed(seed, point)})
        keys = changed_keys(_runnable(resolved(scenario, engine)))
        if common is None:
            left_out = (*axes, "run.seed", "run.threads")
            common = {key: value for key, value in keys.items() if key not in left_out}
        named = dict(named_files(keys))
        # A key's digest in the folder would let anyone test guesses of it.
        secret |= {path for key, path in named.items() if key.endswith("key_file")}
        files |= {path: packed(key, path) for key, path in named.items() if path not in files}
        jobs[number] = Job(keys, len(points), {path: files[path] for path in named.values()})
    if common is None:
        raise InputError(refusals[0])
    for path in filter(None, axes.get(_GAINS_FILE, ())):
        files[path] = packed(_GAINS_FILE, str(Path(path).expanduser()))
    code = _code_digests(jobs)
    for number, job in jobs.items():
        sent = [name for _, name in _references({0: job}) if user_code.registered(name) is None]
        jobs[number] = replace(job, code={name: code[name] for name in sent if name in code})
    description = {
        "vary": axes,
        "scenario": common,
        "files": {path: digest(content) for path, content in files.items() if path not in secret},
        "code": {path: value for each in code.values() for path, value in each.items()},
        "seed": None if "run.seed" in axes else seed,
    }
    return Grid(description, jobs, refusals, notice)


def _references(jobs: Mapping[int, Job]) -> set[tuple[str, str]]:
    named = ((key, job.keys.get(key) or "") for job in jobs.values() for key in CODE_KEYS)
    return {(key, reference) for key, reference in named if ":" in reference}


def _code_digests(jobs: Mapping[int, Job]) -> dict[str, dict[str, str]]:
    """By reference. They cover the users' modules too, which workers import for themselves."""
    digests = {}
    for key, reference in sorted(_references(jobs)):
        with suppress(InputError):  # Its points will fail, and say why.
            digests[reference] = digests_of(key, reference)
    return digests


def _runnable(scenario: Scenario) -> Scenario:
    run = scenario.run
    if run.record:
        raise InputError("a sweep keeps no samples; use run.record with `covertlab run`")
    if run.slots == 0 and run.precision is None and not scenario.message.enabled:
        raise InputError("a sweep's points must end: give --slots above 0, or --precision")
    return scenario
