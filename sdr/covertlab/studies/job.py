"""One run as plain data that any worker can take, and its result as plain data."""

import base64
import hashlib
import json
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from covertlab.analysis.results import RunFacts
from covertlab.analysis.verdicts import judge, user_rates_disagree
from covertlab.control.session import Session
from covertlab.engines.availability import choose_engine
from covertlab.engines.runner import conduct
from covertlab.error_log import mention_of_log
from covertlab.errors import CovertlabError, InfeasibleError, InputError, describe_error
from covertlab.records.files import to_json
from covertlab.release import VERSION
from covertlab.scenario.model import TABLES, Scenario
from covertlab.scenario.model_names import CODE_KEYS, code_file
from covertlab.studies.beside import Beside, check_no_stand_in, check_same, is_here, lay_out, unpack
from covertlab.studies.probes import Probes
from covertlab.studies.results import FAILED, INFEASIBLE, Result

MAX_FILE_BYTES = 16 << 20

_OF_ITS_SEGMENT = ("counts", "mean_cooperators", "memory_slots", "decides_on", "assurance")
# The folder of a worker's copy of a file, which means nothing to the user.
_COPIES = re.compile(r"/\S*covertlab-\w+/\w+\.\w+/")


@dataclass(frozen=True)
class Job:
    """A scenario with its seed and engine set, and all else that a worker needs to run it.

    Its verdicts share their level with `runs` − 1 others. `files` holds the content of the files
    that it names, and `objects` the Python objects. `probes`, if given, has the arguments of
    `Probes`. For each model that is named, `code` holds the digests that the worker must find, and
    `beside` the files around it.
    """

    keys: dict[str, Any]
    runs: int
    files: dict[str, str] = field(default_factory=dict)
    probes: dict[str, list[float]] | None = None
    objects: dict[str, str] = field(default_factory=dict)
    code: dict[str, dict[str, str]] = field(default_factory=dict)
    beside: dict[str, Beside] = field(default_factory=dict)
    is_local: bool = True
    threads: int = 1
    version: str = VERSION

    @property
    def size(self) -> int:
        """The bytes of the files that it carries."""
        groups: list[Mapping[str, str | None]] = [self.files, *self.beside.values()]
        return sum(len(content or "") for files in groups for content in files.values())

    def encoded(self) -> str:
        return json.dumps(vars(self))


def changed_keys(scenario: Scenario) -> dict[str, Any]:
    """The keys that are not at their defaults, so that keys added later change nothing."""
    tables = scenario.model_dump(mode="json", exclude_defaults=True)
    return {f"{table}.{key}": value for table in tables for key, value in tables[table].items()}


def named_files(keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """(key, path) for each file that a run opens. The users' gains are in its keys already."""
    for table, model in TABLES.items():
        for key in (f"{table}.{name}" for name in model.path_keys):
            path = keys.get(key)
            if path := code_file(path) if key in CODE_KEYS else path:
                yield key, path


def packed(key: str, path: str) -> str:
    """A file's content as text."""
    if not Path(path).is_file():
        raise InputError(f"{key} names {path}, which is not a file")
    with Path(path).open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{key}: {path} is above a sweep's limit, {MAX_FILE_BYTES >> 20} MB")
    return base64.b64encode(content).decode()


def digest(content: str) -> str:
    return hashlib.sha256(base64.b64decode(content)).hexdigest()


def without_figures(status: str, reason: str) -> Result:
    return cast(Result, {"status": status, "reason": reason})


def run_encoded(text: str) -> str:
    """What a worker does: a job's JSON in, and its result's JSON out, on one line."""
    try:
        given = json.loads(text)
        if given["version"] != VERSION:
            raise CovertlabError(f"a worker has covertlab {VERSION}, not {given['version']}")
        with tempfile.TemporaryDirectory(prefix="covertlab-") as scratch:
            job = Job(**given)
            unpack(job.objects.items())
            with _unpacked(job, Path(scratch)) as scenario:
                result = _run(job, scenario)
    except InfeasibleError as error:
        result = without_figures(INFEASIBLE, str(error))
    except Exception as error:
        result = without_figures(
            FAILED, _COPIES.sub("", describe_error(error)) + mention_of_log(error)
        )
    return to_json(result).decode()


@contextmanager
def _unpacked(job: Job, scratch: Path) -> Iterator[Scenario]:
    """A model's file is run where it is, among its neighbours, if this machine has them all."""
    keys: dict[str, Any] = {"run.threads": job.threads} | job.keys
    with ExitStack() as afterwards:
        for key, path in named_files(job.keys):
            itself: Beside = {Path(path).name: job.files[path]}
            beside = job.beside.get(job.keys[key], {})
            needed = itself if job.is_local else beside | itself
            if key in CODE_KEYS and is_here(Path(path).parent, needed):
                continue
            copy = scratch / key / Path(path).name
            lay_out(copy.parent, beside | itself)
            afterwards.callback(check_no_stand_in, key, copy, beside)
            keys[key] = str(copy) + job.keys[key].removeprefix(path)
        for key in CODE_KEYS:
            if digests := job.code.get(job.keys.get(key) or ""):
                check_same(key, keys[key], digests)
        yield Scenario().changed(keys)


def _run(job: Job, scenario: Scenario) -> Result:
    choose_engine(scenario)
    session = Session(scenario, store=False)
    probes = None
    if job.probes is not None:
        probes = Probes(np.array(job.probes["thresholds"]), np.array(job.probes["rates"]))
        session.on_rows.append(probes.add)
    summary = conduct(session)
    if session.error is not None:
        raise session.error
    if session.status != "complete":
        raise KeyboardInterrupt
    (brief,), (segment,) = summary["segments"], session.assessed()
    judged = judge(segment, segment["totals"], job.runs)
    if user_rates_disagree(summary["extras"], job.runs):
        judged["agrees"] = False
        judged["disagreements"].append("user_rates")
    summary["extras"].pop("spectrum", None)
    result = {
        **{key: value for key, value in summary.items() if key in RunFacts.__annotations__},
        **{key: value for key, value in brief.items() if key in _OF_ITS_SEGMENT},
        **judged,
        "reason": "",
        "versions": session.manifest()["versions"],
    }
    return cast(Result, result | ({"probes": probes.estimates()} if probes else {}))
