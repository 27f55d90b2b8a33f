"""Willie's training, on labelled slots of a simulation of his own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from covertlab.analysis.trials import Trials, in_versions
from covertlab.arrays import Array, Flags, Reals
from covertlab.errors import InputError
from covertlab.judging.duration import Duration
from covertlab.judging.scoring import judged
from covertlab.models import user_code
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Warden
from covertlab.scenario.option_tables import MAX_TRAINING_SLOTS, WillieTable
from covertlab.simulating.observation import combined
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import Batch, simulate

# Other keys give streams that share nothing with those of the run that is scored.
_THRESHOLD_KEY, _FITTING_KEY = 0x5EED_7EAC_0000_0001, 0x5EED_7EAC_0000_0002
MAX_FITTED_BYTES = 256 << 20
# Pairs that a warden at the constraint tells apart. So many leave his threshold 1% short of best.
_TELLING_PAIRS = 1000


@dataclass(frozen=True)
class Training:
    warden: Warden
    threshold: float
    advantage: float  # 1 − DEP on the training slots themselves, which flatters him a little
    spread: dict[str, float]
    observed: dict[str, Array]  # The slots' energy, tau, capacity and cooperators
    sent_power: float  # The cooperators' mean transmit power over P_max
    is_reversed: bool  # His score falls when Alice sends.


def briefed(segment: Segment) -> Segment:
    """The segment with a warden of its own, who has been told the public design."""
    scenario, warden = segment.scenario, user_code.fresh(segment.models.warden)
    brief = segment.blueprint.brief(Setting(scenario), segment.models, scenario.run.samples)
    user_code.call(warden.label, warden.start, brief)
    return replace(segment, warden=warden)


def own_simulation(segment: Segment, seed: int, slots: int, **keys: object) -> Segment:
    """The segment's link with no radio, FDMA or message, on the quickest engine that serves.

    Unless `keys` say otherwise, its trials are single slots, and paired if he has no memory.
    """
    scenario, warden = segment.scenario, segment.warden
    by_samples = warden.needs == "samples" or scenario.willie.function is not None
    usual = {
        "engine": "equivalent" if by_samples else "statistic",
        "seed": seed,
        "slots": slots,
        "paired": not warden.memory_slots,
        "threads": scenario.run.threads,
        "window": 1,
        "activity": None,
        "threshold": None,
    }
    return replace(segment, scenario=scenario.link_alone().changed(usual | keys))


def train(segment: Segment, slots: int | None = None) -> Training:
    """Fit the segment's warden if he learns, and then find his threshold on other slots."""
    run, table, warden = (
        segment.scenario.run,
        segment.scenario.willie,
        user_code.fresh(segment.warden),
    )
    segment = replace(segment, warden=warden)
    seed, slots = table.training_seed or 0, slots or training_slots(segment)
    fitted = _fitting_slots(segment) if warden.learns else 0
    duration = Duration("Willie's training", fitted + slots, ", besides his fit" * warden.learns)
    if warden.learns:
        own = own_simulation(segment, seed ^ _FITTING_KEY, fitted)
        _fit(warden, duration.over(simulate(own, warden.needs)))
    if follows_seed := _follows_the_runs_seed(segment):
        seed = segment.seed ^ _THRESHOLD_KEY
        own = own_simulation(segment, seed, table.training_slots, engine=run.engine, paired=False)
    else:
        own = own_simulation(segment, seed ^ _THRESHOLD_KEY, slots)
    parts, sent = [], 0.0
    for plan, rows in judged(duration.over(simulate(own, warden.needs))):
        parts.append(rows)
        sent += plan.sent_power()
    rows = np.concatenate(parts)
    trials = Trials.of(rows)
    scores, on = trials.score.ravel(), trials.active.ravel()
    threshold = (steady_threshold if trials.paired else trained_threshold)(scores, on)
    advantage = 1 - sum(_errors(scores, on, threshold))
    spread = _spread(scores, on) if follows_seed else {}
    observed = {name: rows[name] for name in ("tau", "cooperators")}
    observed["capacity"] = np.log2(1 + rows["sinr"][rows["alice_on"] != 0])
    observed["energy"] = in_versions(rows, "energy").ravel()
    is_reversed = not warden.on_energy and _is_reversed(scores, on, trials.paired)
    return Training(warden, threshold, advantage, spread, observed, sent / rows.size, is_reversed)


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
    parts = [part for batch in batches for part in zip(batch.heard, batch.alice_on, strict=True)]
    seen = combined([seen for seen, _ in parts], np.concatenate)
    on = np.concatenate([on for _, on in parts])
    del parts
    user_code.call(warden.label, warden.fit, seen, on)


def _advantages(scores: Reals, alice_on: Flags) -> tuple[Reals, Reals]:
    """The scores' values in order, and 1 − DEP with the threshold just above each."""
    values, ranks = np.unique(scores, return_inverse=True)
    silent, active = (np.bincount(ranks[alice_on == on], minlength=values.size) for on in (0, 1))
    return values, silent.cumsum() / max(silent.sum(), 1) - active.cumsum() / max(active.sum(), 1)


def trained_threshold(scores: Reals, alice_on: Flags) -> float:
    """The threshold with the least DEP on these labelled slots, midway between two scores."""
    values, advantages = _advantages(scores, alice_on)
    at = int(advantages.argmax())
    return float(values[at : at + 2].mean())


def steady_threshold(scores: Reals, alice_on: Flags) -> float:
    """For pairs: the middle one of the thresholds that chance can't tell from the best."""
    values, advantages = _advantages(scores, alice_on)
    best = advantages.max()
    near = np.flatnonzero(advantages >= best - 2 * np.sqrt(best * (1 - best) / alice_on.sum()))
    at = near[near.size // 2]
    return float(values[at : at + 2].mean())


def best_advantage(scores: Reals, alice_on: Flags) -> float:
    return float(_advantages(scores, alice_on)[1].max())


def _is_reversed(scores: Reals, alice_on: Flags, paired: bool) -> bool:
    """Whether he would do far better with the sign turned, and not by chance."""
    advantages = _advantages(scores, alice_on)[1]
    turned, variance = -advantages.min(), 1.0
    if paired:  # Only the pairs that differ add to the error.
        with_alice, without = scores.reshape(2, -1) > np.median(scores)
        variance = max(np.mean(with_alice != without), turned) * 2
    return bool(turned > 2 * advantages.max() + 5 * np.sqrt(variance / scores.size))


def _errors(scores: Reals, alice_on: Flags, threshold: float) -> tuple[float, float]:
    alarms = scores > threshold
    return float(alarms[~alice_on].mean()), float(1 - alarms[alice_on].mean())


def _spread(scores: Reals, alice_on: Flags) -> dict[str, float]:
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
