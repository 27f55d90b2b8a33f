"""`--model measured`: a design found by simulation on the scenario's own cover and channel.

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
from covertlab.designing.confirmation import confirmed
from covertlab.designing.opponents import Look, Outcome, opponent_for
from covertlab.designing.preparation import ready
from covertlab.designing.whole_message import MeasuredWindow
from covertlab.errors import InfeasibleError
from covertlab.judging.duration import Duration
from covertlab.judging.measuring import Measurement
from covertlab.judging.panel.bound import surveyed
from covertlab.judging.panel.rivals import affordable_slots
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.model import Scenario
from covertlab.simulating.segment import Segment
from covertlab.theory.finite_code import best_code_among
from covertlab.theory.link import LEAST_POWER
from covertlab.theory.search import least_integer

# Called with the share of the work that is done, and what is being tried.
Progress = Callable[[float, str], None]

_SIMULATION_KEY = 0x5EED_DE51_0000_0000
_CONFIRMATIONS, _SEARCHES = 8, 3
# So many half widths from the target, no more slots are needed to see that the power must change.
_FAR_OFF = 8
# A fitted peak is better known than any one candidate, unless its value is below this share.
_PLAINLY_WORSE = 0.96
_SEARCH_SHARE = 0.6  # of the work
_DECODED_SLOTS = 10_000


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
        self._opponent, self._choice_error = opponent_for(self._start), 0.0
        half, inside = self._opponent.aim
        self._half = link.epsilon * half
        self._target = link.epsilon - inside * self._half

    def run(self) -> Segment:
        link, floor = self._link, 1 - self._link.epsilon
        k, power = self._chosen()
        # The first measurement only tunes. Each later one has fresh slots, and may confirm.
        for attempt in range(_CONFIRMATIONS + 1):
            segment, outcome = self._measure(k, power, attempt)
            value, low, high = ends(outcome.measured.held)
            is_free = link.alice_power is None and power < link.max_power
            wastes = high > floor + max(link.epsilon / 10, 2 * (high - low))
            if attempt and low >= floor and not (is_free and wastes):
                break
            # An interval that stayed wide though the DEP is near needs more room.
            is_near = abs(1 - value - self._target) <= _FAR_OFF * (high - low) / 2
            advantage = 1 - value + is_near * max(0.0, value - low - 1.5 * self._half)
            if link.alice_power is None:
                power = min(link.max_power, self._wanted(k, power, advantage))
            elif low < floor and self._fixed is None and k < link.users:
                k = min(link.users, max(k + 1, math.ceil(k * (advantage / self._target) ** 2)))
            elif low < floor:
                break
        if low < floor and not (self._fixed is not None and link.alice_power):
            raise InfeasibleError(
                f"no design was confirmed against {outcome.warden}: with K = {k} and "
                f"P_a = {segment.design.alice_power:.4g} his DEP is {low:.4f} to {high:.4f}"
            )
        if self._message is not None:
            self._message.check_fits(k, segment.design.alice_power)
        if segment.design.window == 1:
            segment = ready(segment)
        self._progress(1, "Confirmed")
        return confirmed(segment, outcome, attempt, self._fixed is None, self._choice_error)

    def _chosen(self) -> tuple[int, float]:
        """K and P_a. The search starts again whenever a stronger warden turns up."""
        choose = self._least_cooperators if self._link.alice_power else self._best_cooperators
        for _ in range(_SEARCHES):
            k, power = choose()
            if not self._opponent.finds_a_stronger(self._sketch(k, power), self._window(k, power)):
                break
        return k, power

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
            self._choice_error = best.error / self._target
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
        link, sketch = self._link, self._sketch(k, power)
        look = self._opponent.look(sketch, self._window(k, power))
        wanted = self._wanted(k, power, look.advantage)
        sent = min(wanted, link.max_power)
        value = self._best_rate(sketch, look, sent / power)[1]
        if self._message is not None:
            value = 1 / self._message.needed(k, sent)
        elif link.objective == "energy":
            value /= look.sent_power * link.max_power + sent
        return Candidate(k, wanted, look.advantage, value, look.error)

    def _best_rate(self, sketch: Segment, look: Look, louder: float = 1) -> tuple[float, float]:
        """The rate and what it delivers, if Alice were so many times as loud."""
        link = self._link
        if link.objective != "decoded":
            sinrs = np.expm1(np.log(2) * look.capacities) * louder
            return best_rate(np.log2(1 + sinrs), link.rate)
        # A code meets the true SINR, and not the one that Bob measures.
        batches = surveyed(sketch, 1, self._seed, affordable_slots(sketch, _DECODED_SLOTS))
        ratios = np.hstack(
            [
                batch.plan.alice_gains()[:, 0] / (batch.plan.cover_powers()[:, 0] + link.noise_bob)
                for _, batch in batches
            ]
        )
        sinrs, chances = sketch.design.alice_power * louder * ratios, 1 / ratios.size + 0 * ratios
        return best_code_among(sinrs, chances, self._scenario.run.samples, link.rate)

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

    def _measure(self, k: int, power: float, attempt: int) -> tuple[Segment, Outcome]:
        link, rate, window = self._link, self._link.rate, self._window(k, power)
        if self._message is not None:
            self._message.check_length(window)
        if rate is None and not self._scenario.channel.alice_fading:
            sketch = self._sketch(k, power)
            rate = self._best_rate(sketch, self._opponent.look(sketch, 1))[0]
        step, left = "Confirming" if attempt else "Tuning", (1 - _SEARCH_SHARE) * 0.5**attempt

        def enough(measured: Measurement, leads: bool) -> bool:
            half, excess = half_width(measured.held), 1 - ends(measured.held)[0] - self._target
            if leads:
                done = min(1, (self._half / half) ** 2) if half else 1
                self._progress(1 - left + left / 2 * done, f"{step} K = {k}")
            elif excess < -2 * half:  # He is plainly not the strongest.
                return True
            is_off = abs(excess) > _FAR_OFF * half and (excess > 0 or power < link.max_power)
            return half <= self._half or is_off

        segment = self._by_theory(k, power, rate, window)
        return segment, self._opponent.measure(segment, window, next(self._seeds), enough)
