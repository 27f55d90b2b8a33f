"""`--model measured`: a design found by simulation against the scenario's own warden and channel.

A search over K on a few slots chooses the number of cooperators. Alice's power is then tuned on
many more, and the result is confirmed on slots that played no part in choosing it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

import numpy as np

from covertlab.analysis import wording
from covertlab.analysis.estimates import batches_are_long, ends, half_width, measure
from covertlab.analysis.summary import new_tally
from covertlab.arrays import Array
from covertlab.designing.notes import channel_notes, delivery_notes
from covertlab.designing.preparation import briefed, ready
from covertlab.errors import InfeasibleError, InputError
from covertlab.judging.duration import Duration
from covertlab.judging.scoring import score
from covertlab.judging.training import own_simulation, train, training_slots
from covertlab.judging.willie import Willie
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.models.wardens.energy import Energy
from covertlab.records.manifest import Interval
from covertlab.records.slots import slot_dtype
from covertlab.scenario.model import Scenario
from covertlab.simulating.planner import Planner
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import simulate
from covertlab.theory.link import LEAST_POWER
from covertlab.theory.search import least_integer

# Called with the share of the work that is done, and what is being tried.
Progress = Callable[[float, str], None]

MAX_SLOTS = 200_000_000
_SIMULATION_KEY = 0x5EED_DE51_0000_0000
_CONFIRMATIONS = 8


@dataclass(frozen=True)
class _Candidate:
    cooperators: int
    power: float  # At which Willie's advantage is the target's; it may be above P_max.
    advantage: float  # At the power that was tried last
    value: float


@dataclass(frozen=True)
class _Trial:
    """A design on many slots."""

    segment: Segment
    dep: Interval
    connection: float
    throughput: float
    sent_power: float
    slots: int


def design_by_measurement(scenario: Scenario, models: Models, progress: Progress) -> Segment:
    """A ready segment. Its design depends on `willie.training_seed`, and not on the run's seed."""
    duration = Duration("The measured design", 1, ", as a rough guess")

    def timed(done: float, step: str) -> None:
        duration.reached(done)
        progress(done, step)

    return _Search(scenario, models, timed).run()


class _Search:
    def __init__(self, scenario: Scenario, models: Models, progress: Progress) -> None:
        self._scenario, self._models, self._progress = scenario, models, progress
        self._link = link = scenario.link
        if scenario.willie.threshold is not None:
            raise InputError("link.model = measured lets Willie find his best willie.threshold")
        self._fixed = models.fixed_cooperators(Setting(scenario))
        self._seeds = count((scenario.willie.training_seed or 0) ^ _SIMULATION_KEY)
        self._start = self._by_theory(1 if self._fixed is None else self._fixed, link.max_power, 1)
        # The confirmed interval must fit into a tenth of epsilon. Cheap slots buy a narrower one.
        cheap = Planner(own_simulation(self._start, 0, 1), models).draws_sums_alone
        self._half = link.epsilon * (0.01 if cheap and not models.memory_slots else 0.025)
        self._target = link.epsilon - (2.5 if self._half < 0.02 * link.epsilon else 2) * self._half
        variance = 1 if models.warden.memory_slots else link.epsilon
        self._expected_slots = variance * (1.96 / self._half) ** 2
        if self._expected_slots > MAX_SLOTS:
            raise InputError(
                f"a measured design at epsilon = {link.epsilon:g} against {models.warden.label} "
                f"needs {self._expected_slots:.1e} slots, and the limit is {MAX_SLOTS:.0e}"
            )

    def run(self) -> Segment:
        link, floor = self._link, 1 - self._link.epsilon
        k, power = self._least_cooperators() if link.alice_power else self._best_cooperators()
        # The first trial only tunes. Each later one has fresh slots, and may confirm.
        for attempt in range(_CONFIRMATIONS + 1):
            trial = self._trial(k, power, 0.6 + 0.4 * (1 - 0.5**attempt), 0.2 * 0.5**attempt)
            value, low, high = ends(trial.dep)
            is_free = link.alice_power is None and power < link.max_power
            if attempt and low >= floor and not (is_free and high > floor + link.epsilon / 10):
                return self._concluded(trial, attempt)
            if link.alice_power is None:
                power = min(link.max_power, self._scaled(power, 1 - value))
            elif low < floor and self._fixed is None and k < link.users:
                k = min(link.users, max(k + 1, math.ceil(k * ((1 - value) / self._target) ** 2)))
            elif low < floor:
                break
        if low >= floor or (self._fixed is not None and link.alice_power):
            return self._concluded(trial, attempt)
        raise InfeasibleError(
            f"no design was confirmed against {self._models.warden.label}: with K = {k} and "
            f"P_a = {trial.segment.design.alice_power:.4g} his DEP is {low:.4f} to {high:.4f}"
        )

    def _best_cooperators(self) -> tuple[int, float]:
        link, cap = self._link, self._link.max_power
        tried = [self._candidate(1 if self._fixed is None else self._fixed, cap * link.epsilon)]
        while self._fixed is None and not _has_peaked(tried, link.users, cap):
            last = tried[-1]
            k = min(link.users, math.ceil(1.5 * last.cooperators))
            self._progress(0.6 * (1 - 0.85 ** len(tried)), f"K = {k}")
            tried.append(self._candidate(k, last.power * math.sqrt(k / last.cooperators)))
        best = max(tried, key=lambda each: each.value)
        if len(tried) > 1:
            k, power = _between(tried, best, cap)
            between = self._candidate(k, power) if k != best.cooperators else best
            # The fitted peak is better known than any one candidate, unless it is plainly worse.
            best = between if between.value >= 0.96 * best.value else best
        return best.cooperators, min(best.power, cap)

    def _least_cooperators(self) -> tuple[int, float]:
        power = self._link.alice_power
        assert power is not None
        if self._fixed is not None:
            return self._fixed, power

        @cache
        def hides(k: int) -> bool:
            return k >= self._link.users or self._look(k, power).advantage <= self._target

        return least_integer(hides, 1), power

    def _candidate(self, k: int, power: float) -> _Candidate:
        cap = self._link.max_power
        for _ in range(12):
            found = self._look(k, power := min(power, cap))
            if abs(found.power / power - 1) < 0.1 or power == cap <= found.power:
                break
            power = found.power
        return found

    def _look(self, k: int, power: float) -> _Candidate:
        """A quick look, on training slots alone. The value is that at the target's power."""
        start, link = self._start, self._link
        fixed_tau = self._models.cover.held_tau(Setting(self._scenario), k)
        design = replace(start.design, cooperators=k, alice_power=power, fixed_tau=fixed_tau)
        if self._scenario.pilots.enabled:
            design = self._by_theory(k, power, 1).design
        segment = briefed(replace(start, blueprint=replace(start.blueprint, design=design)))
        lesson = train(
            segment, training_slots(segment) * (10 if segment.warden.memory_slots else 1)
        )
        wanted = self._scaled(power, lesson.advantage)
        sent = min(wanted, link.max_power)
        capacities = np.log2(1 + np.expm1(np.log(2) * lesson.trial["capacity"]) * sent / power)
        value = _best_rate(capacities, link.rate)[1]
        if link.objective == "energy":
            value /= lesson.sent_power * link.max_power + sent
        return _Candidate(k, wanted, lesson.advantage, value)

    def _scaled(self, power: float, advantage: float) -> float:
        """The power for the target, as a small advantage grows in proportion to it."""
        factor = math.log1p(-self._target) / math.log1p(-min(max(advantage, 1e-9), 1 - 1e-9))
        if (scaled := power * min(factor, 30)) < LEAST_POWER:
            raise InfeasibleError(
                f"no power of Alice's is covert against {self._models.warden.label}"
            )
        return scaled

    def _by_theory(self, k: int, power: float, rate: float | None) -> Segment:
        fixed = {"link.cooperators": k, "link.alice_power": power, "link.rate": rate}
        segment = Segment.of(self._scenario.changed(fixed), self._models)
        return replace(segment, scenario=self._scenario)

    def _trial(self, k: int, power: float, done: float, share: float) -> _Trial:
        link, rate = self._link, self._link.rate
        if rate is None and not self._scenario.channel.alice_fading:
            lesson = train(briefed(self._by_theory(k, power, 1)))
            rate = _best_rate(lesson.trial["capacity"], None)[0]
        segment = ready(self._by_theory(k, power, rate))
        fresh = own_simulation(segment, next(self._seeds), MAX_SLOTS)
        paired = fresh.run.paired
        tally, willie = new_tally({**segment.describe(), "paired": paired}), Willie(segment)
        dtype, sent, check = slot_dtype(not segment.warden.on_energy, paired), 0.0, 0.0
        duration = Duration("This trial", self._expected_slots, "; a design has two or more")
        for batch in duration.over(simulate(segment, fresh, willie.needs)):
            tally.add(score(batch.plan, batch.measured(willie), dtype))
            sent += batch.plan.sent_power()
            if (slots := batch.plan.stop) < check:
                continue
            check, totals = slots + self._expected_slots / 50, tally.totals()
            half = half_width((measured := measure(totals))["dep"])
            step = "Confirming" if done > 0.6 else "Tuning"
            self._progress(done + share * min(1, (self._half / half) ** 2), f"{step} K = {k}")
            # Far from the target, no more slots are needed to see that the power must change.
            excess = 1 - (measured["dep"]["value"] or 0) - self._target
            is_off = excess > 8 * half or (excess < -8 * half and power < link.max_power)
            if (half <= self._half or is_off) and batches_are_long(
                totals, self._models.memory_slots
            ):
                break
        connection, throughput = (
            measured[name]["value"] or 0.0 for name in ("connection", "throughput")
        )
        return _Trial(segment, measured["dep"], connection, throughput, sent / slots, slots)

    def _concluded(self, trial: _Trial, attempt: int) -> Segment:
        segment, link = trial.segment, self._link
        old, floor, samples = segment.design, 1 - link.epsilon, self._scenario.run.samples
        covert = (trial.dep["low"] or 0) >= floor
        again = f", at attempt {attempt}" if attempt > 1 else ""
        design = replace(
            old,
            k_min=old.cooperators if self._fixed is None else None,
            threshold=segment.threshold,
            dep=trial.dep["value"],
            covert=covert,
            connection=trial.connection,
            throughput=trial.throughput,
            energy_efficiency=trial.throughput
            / (trial.sent_power * link.max_power + old.alice_power),
            warden=segment.describe()["warden"],
            dep_error=0.0,
            samples=samples,
            confirmed=trial.dep,
            notes=(
                f"Measured on {trial.slots:,} fresh slots{again}. The claim is against this warden "
                "alone; a better one may exist.",
                *delivery_notes(old.rate, trial.connection),
                *channel_notes(self._models, old.fixed_tau),
            ),
        )
        if (true := segment.blueprint.true) is not None:
            energy_laws = true.at_willie(old.cooperators, old.alice_power).averaged(samples)
            least = energy_laws.best_test().dep
            if covert and least < floor:  # The scenario's warden is worse than the plainest one.
                energy = wording.on_slots(Energy.label, 0)
                design = replace(design, dep=least, covert=False, warden=energy, confirmed=None)
        self._progress(1, "Confirmed")
        return replace(segment, blueprint=replace(segment.blueprint, design=design))


def _has_peaked(tried: list[_Candidate], users: int, cap: float) -> bool:
    last, best = tried[-1], max(each.value for each in tried)
    # Once Alice is at P_max, another cooperator only adds interference.
    return last.cooperators >= users or last.power >= cap or last.value < 0.6 * best


def _between(tried: list[_Candidate], best: _Candidate, cap: float) -> tuple[int, float]:
    """The K at which a parabola through the candidates near the best one peaks, and its power."""
    counts, powers = (
        np.log([getattr(c, name) for c in tried]) for name in ("cooperators", "power")
    )
    values = np.array([each.value for each in tried])
    peak = math.log(best.cooperators)
    near = (np.abs(counts - peak) < 1) & (powers < math.log(cap))
    full = float(np.interp(math.log(cap), np.maximum.accumulate(powers), counts))
    if best.power >= cap:
        peak = math.log(math.ceil(math.exp(full) - 1e-9))
    elif near.sum() >= 3 and (curve := np.polyfit(counts[near], values[near], 2))[0] < 0:
        peak = float(np.clip(-curve[1] / (2 * curve[0]), counts[near][0], full))
    return round(math.exp(peak)), math.exp(np.interp(peak, counts, powers))


def _best_rate(capacities: Array, fixed: float | None) -> tuple[float, float]:
    """The rate with the most throughput in these slots, and that throughput."""
    if fixed is not None:
        return fixed, fixed * float(np.mean(capacities >= fixed))
    rates = np.sort(capacities)
    throughputs = rates * np.arange(rates.size, 0, -1) / rates.size
    at = int(throughputs.argmax())
    return float(rates[at]), float(throughputs[at])
