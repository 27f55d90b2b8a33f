"""The folder of a run that was stopped before its first slot."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path

from covertlab.designing.by_theory import by_theory
from covertlab.records.folder import RunWriter
from covertlab.records.manifest import Manifest, without_theory
from covertlab.records.slots import slot_dtype
from covertlab.release import versions
from covertlab.scenario.model import Scenario

_WHY = "The run was stopped before its first slot, and has no design"


@contextmanager
def kept_if_stopped(scenario: Scenario, out: Path | None) -> Iterator[None]:
    """Whoever names a folder will look there for the outcome. The scenario has its seed set."""
    started = datetime.now(timezone.utc)
    try:
        yield
    except KeyboardInterrupt:
        if out is not None and not (out / "slots.npy").exists():
            manifest = _manifest(scenario, started)
            RunWriter(out, manifest, slot_dtype(False, False)).close(manifest)
        raise


def _manifest(scenario: Scenario, started: datetime) -> Manifest:
    # Every reader needs a segment. In this one nobody sends, and no model of the user's is asked.
    link, run = scenario.link, scenario.run
    assert run.seed is not None
    keys = {"users": link.users, "epsilon": link.epsilon, "samples": run.samples}
    keys |= {"cooperators": 1, "alice_power": 1, "rate": 1}
    segment = without_theory(by_theory(Scenario().changed(keys)).describe(), _WHY)
    segment["design"].update({"cooperators": 0, "alice_power": 0.0, "rate": 0.0, "threshold": 0.0})
    segment["design"].update({"k_min": None, "notes": [], "upsilon": 0.0, "cross_point": 0.0})
    segment["theory"]["threshold"] = 0.0
    segment["warden"] = segment["design"]["warden"] = "a warden who saw no slot"
    return {
        "run_id": secrets.token_hex(8),
        "status": "interrupted",
        "error": None,
        "engine": str(run.engine),
        "seed": run.seed,
        "started": started.isoformat(timespec="seconds"),
        "seconds": 0.0,
        "slots": 0,
        "samples_per_second": None,
        "versions": versions(),
        "scenario": scenario.model_dump(mode="json"),
        "inputs": [],
        "differences": [],
        "segments": [segment],
        "extras": {"cautions": [f"{_WHY}."]},
    }
