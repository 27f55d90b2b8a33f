"""`--model measured`: a design found by simulation against the scenario's own warden and channel.

A search over K on a few slots chooses the number of cooperators. Alice's power is then tuned on
many more, and the result is confirmed on slots that played no part in choosing it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np

from covertlab.analysis.estimates import ends, half_width
from covertlab.designing.by_theory import by_theory
from covertlab.designing.candidates import Candidate, best_rate, between, has_peaked
from covertlab.designing.confirmation import confirmed, energy_dep_by_theory
from covertlab.designing.preparation import briefed, ready
from covertlab.designing.whole_message import MeasuredWindow
from covertlab.errors import InfeasibleError, InputError
from covertlab.judging.duration import Duration
from covertlab.judging.measuring import MAX_SLOTS, Measurement, measurements
from covertlab.judging.training import own_simulation, train, training_slots
from covertlab.judging.window_training import piece_slots
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.model import Scenario
from covertlab.simulating.planner import Planner
from covertlab.simulating.segment import Segment
from covertlab.theory.link import LEAST_POWER
from covertlab.theory.search import least_integer

# Called with the share of the work that is done, and what is being tried.
Progress = Callable[[float, str], None]

_SIMULATION_KEY, _LOOK_KEY = 0x5EED_DE51_0000_0000, 0x5EED_DE51_1000_0000
_CONFIRMATIONS = 8
# The confirmed interval must fit into a tenth of epsilon. In units of epsilon, these are its half
# width and how far inside the constraint it is aimed. Cheap slots buy a narrower one.
_USUAL_AIM, _CHEAP_AIM = (0.025, 2), (0.01, 2.5)
# So many half widths from the target, no more slots are needed to see that the power must change.
_FAR_OFF = 8
# A fitted peak is better known than any one candidate, unless its value is below this share.
_PLAINLY_WORSE = 0.96
_SEARCH_SHARE = 0.6  # of the work
_LOOK_SLOTS, _LOOK_PIECES = 5000, 300


def by_measurement(scenario: Scenario, models: Models, progress: Progress) -> Segment:
    """Its design depends on `willie.training_seed`, and not on the run's seed."""
    duration = Duration("The measured design", 1, ", as a rough guess")

    def timed(done: float, step: str) -> None:
        duration.reached(done)
        progress(done, step)

    # The design must hold at Willie's best threshold, whichever the run then gives him.
    keys: dict[str, object] = {"link.model": "measured", "willie.threshold": None}
    if scenario.message.is_whole:
        keys |= {"link.activity": scenario.link.activity or 1}
    segment = _Search(scenario.changed(keys), models, timed).run()
    given = {"willie.threshold": scenario.willie.threshold}
    return replace(segment, scenario=segment.scenario.changed(given))


class _Search:
    def __init__(self, scenario: Scenario, models: Models, progress: Progress) -> None:
        self._scenario, self._models, self._progress = scenario, models, progress
        self._link = link = scenario.link
        self._fixed = models.fixed_cooperators(Setting(scenario))
        self._seed = scenario.willie.training_seed or 0
        self._seeds = count(self._seed ^ _SIMULATION_KEY)
        self._start = self._by_theory(1 if self._fixed is None else self._fixed, link.max_power)
        self._message = (
            MeasuredWindow(scenario, self._sketch) if scenario.message.is_whole else None
        )
        cheap = Planner(own_simulation(self._start, 0, 1).scenario, models).draws_sums_alone
        half, inside = _CHEAP_AIM if cheap and not models.memory_slots else _USUAL_AIM
        self._half = link.epsilon * half
        self._target = link.epsilon - inside * self._half
        if (slots := self._expected_slots(link.window)) > MAX_SLOTS:
            raise InputError(
                f"a measured design at epsilon = {link.epsilon:g} against {models.warden.label} "
                f"needs {slots:.1e} slots, and the limit is {MAX_SLOTS:.0e}"
            )

    def run(self) -> Segment:
        link, floor = self._link, 1 - self._link.epsilon
        k, power = self._least_cooperators() if link.alice_power else self._best_cooperators()
        # The first measurement only tunes. Each later one has fresh slots, and may confirm.
        for attempt in range(_CONFIRMATIONS + 1):
            segment, measured = self._measure(k, power, attempt)
            value, low, high = self._worst(segment, measured, segment.design.window)
            is_free = link.alice_power is None and power < link.max_power
            if attempt and low >= floor and not (is_free and high > floor + link.epsilon / 10):
                break
            if link.alice_power is None:
                power = min(link.max_power, self._wanted(k, power, 1 - value))
            elif low < floor and self._fixed is None and k < link.users:
                k = min(link.users, max(k + 1, math.ceil(k * ((1 - value) / self._target) ** 2)))
            elif low < floor:
                break
        if low < floor and not (self._fixed is not None and link.alice_power):
            raise InfeasibleError(
                f"no design was confirmed against {self._models.warden.label}: with K = {k} and "
                f"P_a = {segment.design.alice_power:.4g} his DEP is {low:.4f} to {high:.4f}"
            )
        if self._message is not None:
            self._message.check_fits(k, segment.design.alice_power)
        self._progress(1, "Confirmed")
        return confirmed(segment, measured, attempt, self._fixed is None)

    def _best_cooperators(self) -> tuple[int, float]:
        link, cap = self._link, self._link.max_power
        tried = [self._candidate(1 if self._fixed is None else self._fixed, cap * link.epsilon)]
        while self._fixed is None and not has_peaked(tried, link.users, cap):
            last = tried[-1]
            k = min(link.users, math.ceil(1.5 * last.cooperators))
            self._progress(_SEARCH_SHARE * (1 - 0.85 ** len(tried)), f"K = {k}")
            tried.append(self._candidate(k, last.power * math.sqrt(k / last.cooperators)))
        best = max(tried, key=lambda each: each.value)
        if len(tried) > 1:
            k, power = between(tried, best, cap)
            fitted = self._candidate(k, power) if k != best.cooperators else best
            best = fitted if fitted.value >= _PLAINLY_WORSE * best.value else best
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

    def _candidate(self, k: int, power: float) -> Candidate:
        cap = self._link.max_power
        for _ in range(12):
            found = self._look(k, power := min(power, cap))
            if abs(found.power / power - 1) < 0.1 or power == cap <= found.power:
                break
            power = found.power
        return found

    def _look(self, k: int, power: float) -> Candidate:
        """A quick look, on a few slots. The value is that at the target's power."""
        link, window, segment = self._link, self._window(k, power), briefed(self._sketch(k, power))
        if window == 1:
            unpaired = 10 if segment.warden.memory_slots else 1
            training = train(segment, training_slots(segment) * unpaired)
            advantage = training.advantage
        else:
            segment = replace(segment, warden=(training := train(segment, _LOOK_SLOTS)).warden)
            slots = max(_LOOK_SLOTS, _LOOK_PIECES * piece_slots(window, self._models.memory_slots))
            measured = next(measurements(segment, window, self._seed ^ _LOOK_KEY, slots))
            advantage = 1 - self._worst(segment, measured, window)[0]
        wanted = self._wanted(k, power, advantage)
        sent = min(wanted, link.max_power)
        sinrs = np.expm1(np.log(2) * training.observed["capacity"]) * sent / power
        value = best_rate(np.log2(1 + sinrs), link.rate)[1]
        if self._message is not None:
            value = 1 / self._message.needed(k, sent)
        elif link.objective == "energy":
            value /= training.sent_power * link.max_power + sent
        return Candidate(k, wanted, advantage, value)

    def _worst(self, segment: Segment, measured: Measurement, window: int) -> tuple[float, ...]:
        """The DEP and its ends. Over a window, an energy detector may beat this warden."""
        least = energy_dep_by_theory(segment, window) if window > 1 else None
        return tuple(end if least is None else min(end, least) for end in ends(measured.dep))

    def _wanted(self, k: int, power: float, advantage: float) -> float:
        """The power for the target. A small advantage grows as the power times the window's root,
        and a whole message takes a shorter window when it is louder.
        """
        factor = math.log1p(-self._target) / math.log1p(-min(max(advantage, 1e-9), 1 - 1e-9))
        wanted = scaled = power * min(factor, 30)
        for _ in range(0 if self._message is None else 12):
            wanted = scaled * math.sqrt(self._window(k, power) / self._window(k, wanted))
        if wanted < LEAST_POWER:
            raise InfeasibleError(
                f"no power of Alice's is covert against {self._models.warden.label}"
            )
        return wanted

    def _window(self, k: int, power: float) -> int:
        if self._message is None or self._link.window > 1:
            return self._link.window
        return self._message.needed(k, power)

    def _expected_slots(self, window: int) -> float:
        epsilon, models = self._link.epsilon, self._models
        if window > 1:  # Assembled windows give the advantage to a share of itself.
            variance = 2 * epsilon**2 * piece_slots(window, models.memory_slots)
        else:
            variance = 1 if models.warden.memory_slots else epsilon
        return variance * (1.96 / self._half) ** 2

    def _sketch(self, k: int, power: float) -> Segment:
        """Enough of a design to simulate, with no call on the theory unless pilots need one."""
        if self._scenario.pilots.enabled:
            return self._by_theory(k, power)
        start, fixed_tau = self._start, self._models.cover.held_tau(Setting(self._scenario), k)
        design = replace(start.design, cooperators=k, alice_power=power, fixed_tau=fixed_tau)
        return replace(start, blueprint=replace(start.blueprint, design=design))

    def _by_theory(self, k: int, power: float, rate: float | None = 1, window: int = 2) -> Segment:
        """`window` is for a whole message that has been given none."""
        scenario = self._scenario
        if scenario.message.is_whole and self._link.window == 1:
            scenario = scenario.changed({"link.window": window})
        fixed = {"link.cooperators": k, "link.alice_power": power, "link.rate": rate}
        return replace(by_theory(scenario.changed(fixed), self._models), scenario=scenario)

    def _measure(self, k: int, power: float, attempt: int) -> tuple[Segment, Measurement]:
        link, rate, window = self._link, self._link.rate, self._window(k, power)
        if self._message is not None:
            self._message.check_length(window)
        training = train(briefed(self._sketch(k, power)))
        if rate is None and not self._scenario.channel.alice_fading:
            rate = best_rate(training.observed["capacity"], None)[0]
        segment = self._by_theory(k, power, rate, window)
        segment = ready(segment) if window == 1 else replace(segment, warden=training.warden)
        step, left = "Confirming" if attempt else "Tuning", (1 - _SEARCH_SHARE) * 0.5**attempt
        slots = self._expected_slots(window)
        for measured in measurements(segment, window, next(self._seeds), slots):
            half = half_width(measured.dep)
            done = min(1, (self._half / half) ** 2) if half else 1
            self._progress(1 - left + left / 2 * done, f"{step} K = {k}")
            excess = 1 - (measured.dep["value"] or 0) - self._target
            is_off = abs(excess) > _FAR_OFF * half and (excess > 0 or power < link.max_power)
            if (half <= self._half or is_off) and measured.has_long_batches:
                break
        return segment, measured
