"""How a finished design reaches the nodes that plan slots by it.

A node never opens a file, or imports a module, that the network names. Its own user gives it the
same files as the controller has, and only their checksums travel.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.analysis.blueprint import Blueprint
from covertlab.analysis.design import Design
from covertlab.arrays import Reals
from covertlab.control.controller import Controller
from covertlab.control.provenance import digests_of
from covertlab.errors import InputError
from covertlab.file_digest import file_digest
from covertlab.nodes.node_link import Message, pack, unpack
from covertlab.scenario.model import KEYS, TABLES, Scenario
from covertlab.scenario.model_names import CODE_KEYS
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import Planner
from covertlab.theory.bob import RateRule

# The controller judges, and each node has a radio and a number of cores of its own.
_NOT_SENT = ("willie.", "message.", "radio.", "run.threads")
_COMPARED_SLOTS = 16


def describe_design(controller: Controller) -> Message:
    blueprint = controller.segments[0].blueprint
    keys = _keys_of(controller.scenario)
    keys = {key: value for key, value in keys.items() if not key.startswith(_NOT_SENT)}
    return {
        "keys": keys,
        "checksums": {key: _checksums(key, keys[key]) for key in keys if _is_file(key, keys[key])},
        # As text, because the link's strict JSON has no infinity.
        "design": json.dumps(blueprint.design.record(), default=np.generic.item),
        "rule": blueprint.rule and pack(blueprint.rule.sinr_per_fade),
        "first_powers": pack(_first_powers(controller)),
    }


def follow_design(sent: Message, own: Scenario) -> Controller:
    """A controller that plans the same slots, with the files of this node's `own` scenario."""
    keys, given = {key: sent["keys"][key] for key in KEYS if key in sent["keys"]}, _keys_of(own)
    for key in [key for key, value in keys.items() if _is_file(key, value)]:
        name = Path(str(keys[key])).name
        if not _is_file(key, given[key]):
            raise InputError(
                f"the controller has {key} = {name}, and a node takes no file from the network: "
                f"copy it to this host, and name it in this node's scenario or with --set"
            )
        found = _checksums(key, given[key]).values()
        for part, checksum in sent["checksums"][key].items():
            if checksum not in found:
                raise InputError(
                    f"{key} = {given[key]} differs from the controller's {name}, in {part}: give "
                    "every node the same files"
                )
        keys[key] = given[key]
    rule = RateRule(unpack(sent["rule"])) if sent["rule"] else None
    blueprint = Blueprint(Design.of(json.loads(sent["design"])), None, rule)
    controller = Controller(Scenario().changed(keys), given=blueprint)
    if not np.allclose(_first_powers(controller), unpack(sent["first_powers"]), 1e-3, 0):
        raise InputError(
            "this node draws other gains than the controller from the same seed: a cover or a law "
            "must draw from its `rng` alone, and find the same data and libraries on every host"
        )
    return controller


def planned(controller: Controller, first: int, count: int) -> Iterator[tuple[Plan, slice]]:
    """The plans of these slots, made now, each with its rows. It stops short if the run ends."""
    done = 0
    while done < count and not controller.finished.is_set():
        if (plan := controller.plan(first + done, count - done)) is not None:
            yield plan, slice(done, done + plan.count)
            done += plan.count
            controller.release(plan.stop)


def files_of(scenario: Scenario) -> list[str]:
    """The keys that name a file or a module."""
    return [key for key, value in _keys_of(scenario).items() if _is_file(key, value)]


def _keys_of(scenario: Scenario) -> dict[str, Any]:
    tables = scenario.model_dump(mode="json")
    return {f"{table}.{key}": value for table in tables for key, value in tables[table].items()}


def _is_file(key: str, value: Any) -> bool:
    table, name = key.split(".")
    is_built_in = key in CODE_KEYS and ":" not in str(value)
    return name in TABLES[table].path_keys and value is not None and not is_built_in


def _checksums(key: str, reference: str) -> dict[str, str | None]:
    if key not in CODE_KEYS:
        return {"its content": file_digest(Path(reference))}
    files = {f"the file {source}": each for source, each in digests_of(key, reference).items()}
    return {"the name after the colon": reference.rpartition(":")[2], **files}


def _first_powers(controller: Controller) -> Reals:
    """These show what no checksum can: unseeded draws, and files that a model reads later."""
    planner = Planner(controller.scenario, controller.models)
    plan = planner.plan(controller.segments[0], 0, _COMPARED_SLOTS)
    return np.hstack([plan.cover_powers(), plan.alice_gains()])
