"""Willie's training, on labelled slots of a simulation of his own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.judging.duration import Duration
from covertlab.judging.willie import Willie
from covertlab.models import user_code
from covertlab.models.wardens.base import Observation, Warden
from covertlab.scenario.model import Scenario
from covertlab.scenario.option_tables import MAX_TRAINING_SLOTS, WillieTable
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import Batch, simulate

# Other keys give streams that share nothing with those of the run that is scored.
_THRESHOLD_KEY, _FITTING_KEY = 0x5EED_7EAC_0000_0001, 0x5EED_7EAC_0000_0002
MAX_FITTED_BYTES = 256 << 20
# Pairs that a warden at the constraint tells apart. So many leave his threshold 1% short of best.
_TELLING_PAIRS = 1000


@dataclass(frozen=True)
class Lesson:
    warden: Warden
    threshold: float
    advantage: float  # 1 − DEP on the training slots themselves, which flatters him a little
    spread: dict[str, float]
    trial: dict[str, Array]  # The slots' energy, tau, capacity and cooperators
    sent_power: float  # The cooperators' mean transmit power over P_max


def own_simulation(segment: Segment, seed: int, slots: int) -> Scenario:
    """The segment's link with no radio, FDMA or message, on the quickest engine that serves."""
    warden = segment.warden
    by_samples = warden.needs == "samples" or segment.scenario.willie.function is not None
    keys = {"engine": "equivalent" if by_samples else "statistic", "seed": seed}
    keys |= {"slots": slots, "paired": not warden.memory_slots}
    single_slots = segment.scenario.link_alone().changed({"window": 1, "activity": None})
    return single_slots.changed(keys | {"threads": segment.scenario.run.threads})


def train(segment: Segment, slots: int | None = None) -> Lesson:
    """Fit the segment's warden if he learns, and then find his threshold on other slots."""
    scenario, warden = segment.scenario, user_code.fresh(segment.warden)
    run, table = scenario.run, scenario.willie
    seed, slots = table.training_seed or 0, slots or training_slots(segment)
    fitted = _fitting_slots(segment) if warden.learns else 0
    duration = Duration("Willie's training", fitted + slots, ", besides his fit" * warden.learns)
    if warden.learns:
        lesson = own_simulation(segment, seed ^ _FITTING_KEY, fitted)
        _fit(warden, duration.over(simulate(segment, lesson, warden.needs)))
    lesson = own_simulation(segment, seed ^ _THRESHOLD_KEY, slots)
    if follows_seed := _follows_the_runs_seed(segment):
        assert run.seed is not None
        keys = {"engine": run.engine, "seed": run.seed ^ _THRESHOLD_KEY, "paired": False}
        lesson = lesson.changed(keys | {"slots": table.training_slots})
    willie, sent = Willie(replace(segment, warden=warden)), 0.0
    columns: dict[str, list[Array]] = {}
    for batch in duration.over(simulate(segment, lesson, warden.needs)):
        plan, sent = batch.plan, sent + batch.plan.sent_power()
        found = [("tau", plan.tau), ("cooperators", plan.cooperators)]
        found.append(("capacity", np.log2(1 + batch.sinr[plan.alice_on].astype(float))))
        for seen, on in _labelled(batch):
            found += [("energy", seen.energy), ("level", willie.level(seen)), ("on", on)]
        for name, values in found:
            columns.setdefault(name, []).append(values)
    trial = {name: np.concatenate(parts) for name, parts in columns.items()}
    levels, on = trial.pop("level").astype(float), trial.pop("on")
    threshold = (steady_threshold if lesson.run.paired else trained_threshold)(levels, on)
    advantage = 1 - sum(_errors(levels, on, threshold))
    spread = _spread(levels, on) if follows_seed else {}
    return Lesson(warden, threshold, advantage, spread, trial, sent / trial["tau"].size)


def training_slots(segment: Segment) -> int:
    """The scenario's number. Its default grows for a small epsilon, where few pairs differ."""
    scenario = segment.scenario
    given = scenario.willie.training_slots
    if given != WillieTable().training_slots or _follows_the_runs_seed(segment):
        return given
    return min(MAX_TRAINING_SLOTS, max(given, round(_TELLING_PAIRS / scenario.link.epsilon)))


def _follows_the_runs_seed(segment: Segment) -> bool:
    """Training belongs to the scenario, except where that would change a released seed's slots."""
    scenario, models = segment.scenario, segment.models
    released = (
        models.cover.on_off and models.law.draws_any_slot and scenario.link.model != "measured"
    )
    unasked = scenario.willie.training_seed is None and not scenario.run.paired
    return segment.warden.trains_on_the_runs_seed and released and unasked


def _labelled(batch: Batch) -> Iterator[tuple[Observation, Array]]:
    yield batch.seen, batch.plan.alice_on
    if batch.silent is not None:
        yield batch.silent, ~batch.plan.alice_on


def _fitting_slots(segment: Segment) -> int:
    """So many that the rows are `training_slots`, where each slot gives a pair."""
    scenario, warden = segment.scenario, segment.warden
    rows, antennas = training_slots(segment), scenario.willie.antennas
    each = {"samples": 8 * antennas * scenario.run.samples, "covariance": 16 * antennas**2}
    most = MAX_FITTED_BYTES // each.get(warden.needs, 8)
    if scenario.willie.training_slots > most:
        raise InputError(
            f"{warden.label} would be fitted on over {MAX_FITTED_BYTES >> 20} MB, the limit; "
            f"lower willie.training_slots to {most}, or train it on covertlab.dataset in batches"
        )
    return min(rows, most) // (1 if warden.memory_slots else 2)


def _fit(warden: Warden, batches: Iterable[Batch]) -> None:
    parts = [part for batch in batches for part in _labelled(batch)]
    seen, on = joined([seen for seen, _ in parts]), np.concatenate([on for _, on in parts])
    del parts
    user_code.call(warden.label, warden.fit, seen, on)


def joined(parts: list[Observation]) -> Observation:
    def whole(arrays: Iterable[Array | None]) -> Array | None:
        present = [array for array in arrays if array is not None]
        return np.concatenate(present) if present else None

    return Observation(
        np.concatenate([part.energy for part in parts]),
        whole(part.covariance for part in parts),
        whole(part.samples for part in parts),
        {fact: np.concatenate([part.known[fact] for part in parts]) for fact in parts[0].known},
    )


def _advantages(scores: Array, alice_on: Array) -> tuple[Array, Array]:
    """The scores' values in order, and 1 − DEP with the threshold just above each."""
    values, ranks = np.unique(scores, return_inverse=True)
    silent, active = (np.bincount(ranks[alice_on == on], minlength=values.size) for on in (0, 1))
    return values, silent.cumsum() / max(silent.sum(), 1) - active.cumsum() / max(active.sum(), 1)


def trained_threshold(scores: Array, alice_on: Array) -> float:
    """The threshold with the least DEP on these labelled slots, midway between two scores."""
    values, advantages = _advantages(scores, alice_on)
    at = int(advantages.argmax())
    return float(values[at : at + 2].mean())


def steady_threshold(scores: Array, alice_on: Array) -> float:
    """For pairs: the middle one of the thresholds that chance can't tell from the best."""
    values, advantages = _advantages(scores, alice_on)
    best = advantages.max()
    near = np.flatnonzero(advantages >= best - 2 * np.sqrt(best * (1 - best) / alice_on.sum()))
    at = near[near.size // 2]
    return float(values[at : at + 2].mean())


def _errors(scores: Array, alice_on: Array, threshold: float) -> tuple[float, float]:
    alarms = scores > threshold
    return float(alarms[~alice_on].mean()), float(1 - alarms[alice_on].mean())


def _spread(scores: Array, alice_on: Array) -> dict[str, float]:
    """How far another training would move each figure, from thresholds of an eighth of the slots.

    Such a threshold's error falls as the cube root of the slots, so an eighth doubles it. The DEP
    is at its least there, and moves with the square.
    """
    draws, size = np.random.default_rng(0), scores.size // 8
    parts = (draws.choice(scores.size, size, replace=False) for _ in range(32))
    thresholds = [trained_threshold(scores[part], alice_on[part]) for part in parts]
    alarm, miss = np.array([_errors(scores, alice_on, each) for each in thresholds]).T
    # The excess DEP is skewed, so its root mean square stands for its deviation.
    excess = alarm + miss - (alarm + miss).min()
    dep = float(np.sqrt(np.mean(excess**2))) / 4
    return {"dep": dep, "false_alarm": float(alarm.std()) / 2, "miss": float(miss.std()) / 2}
