"""The square-root law: covert bits against the window, by theory and by messages that were sent."""

import random
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from covertlab.analysis.report.style import ACTIVE, BLUE, GREY, INK, new_plot, styled
from covertlab.designing.whole_message import search_for, settled
from covertlab.engines.runner import measure
from covertlab.errors import InputError
from covertlab.message.long_code import Hearing
from covertlab.models.resolve import resolve
from covertlab.records.files import new_folder, refuse_occupied
from covertlab.scenario.core_tables import MAX_WINDOW
from covertlab.scenario.model import Scenario
from covertlab.studies.outputs import save_figure, save_rows
from covertlab.theory.shortest_window import Load, Search


class Point(TypedDict):
    bytes: int
    bits: int
    window: int
    window_at_capacity: int | None
    delivered: bool
    dep: float | None
    cooperators: int
    alice_power: float
    activity: float
    seed: int


def show_law(
    scenario: Scenario, sizes: Sequence[int], out: Path | None, progress: Callable[[int, int], None]
) -> tuple[Path, list[Point]]:
    """Send a random file of each size, and write the table and the plot into a new folder."""
    if scenario.message.enabled or scenario.link.window > 1 or scenario.run.slots:
        raise InputError("law chooses each message and its slots; give --sizes instead")
    refuse_occupied(out)
    with tempfile.TemporaryDirectory() as scratch:
        keys = {"message.covert": "whole", "run.engine": scenario.run.engine or "equivalent"}
        sendings = []
        for size in sizes:
            (file := Path(scratch, str(size))).write_bytes(random.Random(size).randbytes(size))
            sendings.append(scenario.changed(keys | {"message.file": str(file)}))
        if (search := search_for(sendings[-1], resolve(sendings[-1]))) is None:
            raise InputError("law needs a theory of the window, and this scenario has none")
        settled(sendings[-1], search)  # The largest is refused before any is sent.
        points = list[Point]()
        for sending in sendings:
            progress(len(points), len(sizes))
            points.append(_point(sending, search))
        progress(len(points), len(sizes))
    folder = new_folder(out)
    save_rows(folder / "law.csv", points)
    with styled():
        save_figure(folder / "law", _figure(points, scenario), 160)
    return folder, points


def _point(scenario: Scenario, search: Search) -> Point:
    summary = measure(scenario)
    message, design, samples = summary["extras"]["message"], summary["design"], summary["samples"]
    bits = 8 * message["bytes"]

    def active_slots(k: int, power: float) -> float:
        hearing = Hearing.of(search.model.at_bob(k, power), samples)
        return float(bits / samples / np.log2(1 + hearing.true_sinrs).mean())

    way = search.rough(load := Load(1, active_slots))
    best = way and search.shortest(load, way, MAX_WINDOW)
    return Point(
        bytes=message["bytes"],
        bits=bits,
        window=message["window"],
        window_at_capacity=int(best.window) if best else None,
        delivered=message["delivered"],
        dep=message["dep"],
        cooperators=design["cooperators"],
        alice_power=design["alice_power"],
        activity=design["activity"],
        seed=summary["seed"],
    )


def _figure(points: list[Point], scenario: Scenario) -> Any:
    figure, axes = new_plot("Window (slots)", "Covert bits", (6.0, 4.0))
    best = np.array([(p["window_at_capacity"], p["bits"]) for p in points], float)
    axes.loglog(*best.T, color=INK, label="theory: a code at capacity")
    ends = np.array([np.nanmin(best[:, 0]), points[-1]["window"]])
    guide = 0.4 * points[-1]["bits"] * np.sqrt(ends / ends[1])
    axes.loglog(ends, guide, ":", color=GREY, label="slope ½")
    for delivered, marker, colour, label in (
        (True, "o", BLUE, "messages that arrived whole"),
        (False, "x", ACTIVE, "messages that did not arrive"),
    ):
        if sent := [(p["window"], p["bits"]) for p in points if p["delivered"] == delivered]:
            axes.loglog(*np.array(sent).T, marker, color=colour, markersize=6, label=label)
    link = scenario.link
    axes.set_title(
        f"DEP ≥ {1 - link.epsilon:g} over the whole window; "
        f"M = {link.users}, N = {scenario.run.samples}",
        fontsize="medium",
    )
    axes.legend()
    return figure
