"""The two verdicts: whether a measurement agrees with theory, and whether it is covert."""

import math

from covertlab.analysis.design import Design
from covertlab.analysis.estimates import (
    Shares,
    batches_are_long,
    half_width,
    measure,
    slots_for_long_batches,
    widened,
)
from covertlab.analysis.intervals import Z95, critical_z
from covertlab.analysis.results import (
    CONSISTENT,
    NOT_ENOUGH,
    VIOLATED,
    Judgement,
    Measured,
    SegmentSummary,
    Totals,
)
from covertlab.analysis.strongest import Other, assurance_of, others_of
from covertlab.analysis.tally import willies_trials
from covertlab.records.extras import Extras, UserRate
from covertlab.records.manifest import FIGURES, SegmentFacts

# A correct run is flagged at most this often, all its checks and segments together.
FLAG_LEVEL = 1e-3
_CHECKS = len(FIGURES) + 1  # The last is of the users' rates, under FDMA.
# The other wardens together cast a doubt on a correct run at most this often.
_DOUBT_LEVEL = 0.002
# Agreement means little while the DEP is known no better than this.
_LOOSEST_AGREEMENT = 0.05
FEWEST_TRIALS = 100
_FEWEST_USER_SLOTS = 1000
_THEORY_ERROR = 1e-6
# Advice on a run's length allows for chance in its counts, and in the spread of its batches.
_SPARE, _SPARE_FOR_MEMORY = 1.2, 2


def judge(segment: SegmentFacts, totals: Totals, segments: int = 1) -> Judgement:
    """A segment's `measured` figures, whether they agree with theory, and the covert verdict."""
    level = FLAG_LEVEL / (_CHECKS * segments)
    measured, strict = measure(totals), measure(totals, critical_z(level))
    printed = widened(measured, segment["training_spread"])
    result = Judgement(
        measured=printed, agrees=None, disagreements=[], verdict=NOT_ENOUGH, doubt=""
    )
    # The wardens share the level, so that a panel flags a correct run no more often than one does.
    others, floor = beyond_theory(segment), 1 - segment["epsilon"]
    shared = critical_z(level / (1 + sum(other.is_random for other in others)))
    if any(other.high(shared) < floor for other in others):
        result["verdict"] = VIOLATED
    too_few = min(totals[side] for side in willies_trials(totals)) < FEWEST_TRIALS
    if too_few or not batches_are_long(totals, segment["memory_slots"]):
        return result

    result["disagreements"] = _disagreements(segment, totals, strict, level)
    if result["disagreements"] or (
        segment["theory"]["dep"] is not None and half_width(measured["dep"]) <= _LOOSEST_AGREEMENT
    ):
        result["agrees"] = not result["disagreements"]

    if (
        result["verdict"] == VIOLATED
        or (Shares(totals, shared).dep_interval()["high"] or 0) < floor
    ):
        result["verdict"] = VIOLATED
    # Narrow enough to show twice the allowed advantage.
    elif half_width(strict["dep"]) <= segment["epsilon"]:
        result["doubt"] = _doubt(segment, totals, printed, result["disagreements"])
        result["verdict"] = NOT_ENOUGH if result["doubt"] else CONSISTENT
    return result


def beyond_theory(segment: SegmentFacts) -> list[Other]:
    """A leak that theory predicts for Willie himself is for the run to confirm, or not."""
    return [other for other in others_of(segment) if other.is_random or not theory_leaks(segment)]


def _disagreements(
    segment: SegmentFacts, totals: Totals, strict: Measured, level: float
) -> list[str]:
    z, theory = critical_z(level), segment["theory"]
    shares, names = Shares(totals, z), []
    for name in FIGURES:
        # At a fixed rate the throughput is the connection again, which has an exact test.
        repeats = name == "throughput" and totals["fixed_rate"] is not None
        if (expected := theory[name]) is None or repeats:
            continue
        # A numerical prediction carries a standard error.
        slack = z * theory["errors"].get(name, 0.0)
        if (share := getattr(shares, name, None)) is not None:
            nearest = min(max(share.value, expected - slack), expected + slack)
            differs = share.p_value(nearest) < level
        else:
            low, high = strict[name]["low"] or 0.0, strict[name]["high"] or 0.0
            differs = not low - slack - _THEORY_ERROR <= expected <= high + slack + _THEORY_ERROR
        if differs:
            names.append(str(name))
    return names


def _doubt(
    segment: SegmentFacts, totals: Totals, printed: Measured, disagreements: list[str]
) -> str:
    """Why a run that is not shown to violate the constraint is no evidence for it either."""
    design, theory, floor = Design.of(segment["design"]), segment["theory"], 1 - segment["epsilon"]
    if "departure" in segment:
        return "Willie's threshold is for the design, which Alice did not keep to"
    if design.covert is False:
        other = "" if design.warden == segment["warden"] else f" against {design.warden}"
        source = "theory" if design.confirmed is None else "its design"
        return f"{source} gives {design.dep:.6g}{other}"
    if theory_leaks(segment):
        return f"theory gives {theory['dep']:.4g}"
    if (printed["dep"]["high"] or 0) < floor:
        return "the 95% interval is below it, though not by enough to rule out chance"
    if doubt := _doubt_from_others(segment):
        return doubt
    silent, active = (totals[side] for side in willies_trials(totals))
    alarms = totals["false_alarms"] + active - totals["misses"]
    if alarms in (0, silent + active) and theory["dep"] is None:
        return "this warden gave the same answer in every slot"
    if segment["threshold_from"] == "scenario":
        least = theory.get("least_dep") or design.dep
        if least is None or theory["dep"] is None:
            return "no theory says that willie.threshold is a good one; leave it out"
        if 1 - theory["dep"] < (1 - least) / 2:
            return "at this willie.threshold Willie is nearly blind; leave it out"
    if {"dep", "false_alarm", "miss"}.intersection(disagreements):
        return "Willie does not behave as theory says, so he may be faulty"
    return ""


def _doubt_from_others(segment: SegmentFacts) -> str:
    others, assurance, epsilon = others_of(segment), assurance_of(segment), segment["epsilon"]
    for other in others:
        if other.high(critical_z(2 * _DOUBT_LEVEL / len(others))) < 1 - epsilon:
            return f"{other.label} is below it, though not by enough to rule out chance"
    if (bound := assurance["bound"]) is not None and (bound["low"] or 0) < 1 - 2 * epsilon:
        return "the bound on every warden is too loose to show it"
    return "this warden's score is faulty" if assurance["fault"] else ""


def theory_leaks(segment: SegmentFacts) -> bool:
    dep = segment["theory"]["dep"]
    return dep is not None and dep < 1 - segment["epsilon"] - _THEORY_ERROR


def slots_for_a_verdict(segment: SegmentSummary, segments: int = 1) -> int | None:
    """About how many slots `judge` needs, erring high. None if no number would do."""
    design, epsilon = Design.of(segment["design"]), segment["epsilon"]
    window, memory, counts = design.window, segment["memory_slots"], segment["counts"]
    active = 0.5 if window > 1 else design.activity
    z = critical_z(FLAG_LEVEL / (_CHECKS * segments))
    if segment["paired"]:
        # Only the pairs that differ count. A warden of one threshold has about epsilon of them.
        variance = 2 * epsilon if segment["decides_on"] == "energy" else 0.5
        rarer = 1.0
    elif active < 1:
        variance, rarer = 0.25 / (active * (1 - active)), min(active, 1 - active)
    else:
        return None
    trials = max(variance * (z / epsilon) ** 2, 1.25 * FEWEST_TRIALS / rarer)
    slots = max(trials * max(window, 2 * memory), slots_for_long_batches(memory))
    if 0 < counts["invalid"] < counts["slots"]:
        # One invalid slot spoils its window.
        counted = sum(counts[side] for side in willies_trials(counts)) / (1 + segment["paired"])
        kept = counted * window / counts["slots"]
        slots /= min(1, kept) if window > 1 and kept else 1 - counts["invalid"] / counts["slots"]
    if min(counts[side] for side in willies_trials(counts)) >= FEWEST_TRIALS:
        width = half_width(segment["measured"]["dep"]) * z / Z95
        slots = max(slots, counts["slots"] * (width / epsilon) ** 2)
    slots *= _SPARE_FOR_MEMORY if memory else _SPARE
    unit = 10 ** (len(str(int(slots))) - 2)
    return int(math.ceil(slots / unit) * unit)


def user_rate_agrees(rate: UserRate, runs: int = 1) -> bool | None:
    """Whether one of FDMA's two groups has its theory's rate. The groups make one check."""
    if rate["user_slots"] < _FEWEST_USER_SLOTS:
        return None
    z = critical_z(FLAG_LEVEL / (_CHECKS * runs) / 2)
    return bool(abs(rate["value"] - rate["theory"]) <= (rate["high"] - rate["low"]) / 2 * z / Z95)


def user_rates_disagree(extras: Extras, runs: int = 1) -> bool:
    rates = extras["fdma"]["rates"] if extras.get("fdma") else {}
    return any(rate and user_rate_agrees(rate, runs) is False for rate in rates.values())
