"""The least DEP of every warden with one antenna: by theory, or from simulated powers."""

from collections.abc import Iterator
from contextlib import suppress

from covertlab.analysis.strongest import BY_THEORY
from covertlab.dsp.fading import WILLIE
from covertlab.judging.panel.power_laws import PowerLaws
from covertlab.judging.panel.rivals import affordable_slots, with_warden
from covertlab.judging.training import own_simulation
from covertlab.models.wardens.energy import Energy
from covertlab.models.wardens.informed import Informed
from covertlab.records.manifest import Interval
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import Batch, simulate
from covertlab.theory.laws import NotConverged

_KEY = 0x5EED_7EAC_0000_0006
# A longer run gets a closer bound, as far as that is cheap.
FEWEST_SLOTS, _MOST_SLOTS, _SLOTS_A_SLOT = 20_000, 2_000_000, 40
_SECONDS = 1.6
_ROUNDING, _INFORMED_ERROR = 1e-6, 1e-4


def bound_of(segment: Segment) -> tuple[Interval, str]:
    """The bound and its source, for a segment that is ready and meets the assumptions."""
    if (exact := _by_theory(segment)) is not None:
        return exact, BY_THEORY
    if (confirmed := segment.design.confirmed) is not None:
        return confirmed, "from the simulated powers that confirmed the design"
    scenario = segment.scenario
    wanted = _SLOTS_A_SLOT * (scenario.run.slots or FEWEST_SLOTS)
    slots = affordable_slots(segment, min(_MOST_SLOTS, max(FEWEST_SLOTS, wanted)), _SECONDS)
    seed = segment.seed ^ (scenario.willie.training_seed or 0) ^ _KEY
    for laws, _ in surveyed(segment, segment.design.window, seed, slots):  # noqa: B007
        pass
    return laws.dep(), f"from the received powers in {slots:,} other slots"


def informed_bound(segment: Segment) -> Interval | None:
    """Where the built-in warden has a theory of what he is told, his test is the best one."""
    is_best = isinstance(segment.warden, Informed) and segment.threshold_from == "theory"
    dep = segment.prediction.theory["dep"]
    return _around(dep, _INFORMED_ERROR) if is_best and dep is not None else None


def surveyed(
    segment: Segment, window: int, seed: int, slots: int
) -> Iterator[tuple[PowerLaws, Batch]]:
    """Batches of slots in which Alice sends, each with the laws so far."""
    own = own_simulation(with_warden(segment, Energy()), seed, slots, paired=False, activity=1)
    scenario, power = segment.scenario, segment.design.alice_power
    noise = scenario.link.noise_willie
    least = noise / scenario.channel.noise_uncertainty
    laws = PowerLaws(scenario.run.samples, least, window, scenario.link.sending_chance)
    for batch in simulate(own, "energy"):
        plan = batch.plan
        silent = plan.cover_powers()[:, WILLIE].astype(float)
        silent += noise if plan.noise_willie is None else plan.noise_willie
        laws.add(silent, silent + power * plan.alice_gains()[:, WILLIE].astype(float))
        yield laws, batch


def _by_theory(segment: Segment) -> Interval | None:
    """A user's theory is not taken on trust: it is one of the things that a run tests."""
    design, true, theory = segment.design, segment.blueprint.true, segment.prediction.theory
    if true is None or {"cover.scheme", "channel.law"}.intersection(segment.models.own):
        return None
    error = _ROUNDING + design.dep_error + 3 * theory["errors"].get("dep", 0.0)
    if (least := theory.get("least_dep")) is not None:
        return _around(least, error)
    with suppress(NotConverged):
        if design.window == 1:
            powers = true.at_willie(design.cooperators, design.alice_power)
            energy = powers.averaged(segment.scenario.run.samples)
            return _around(energy.best_test().dep, error + energy.error)
        if (evidence := segment.evidence()) is not None:
            return _around(evidence.thinned(design.activity).least_dep(design.window), error)
    return None


def _around(dep: float, error: float) -> Interval:
    return Interval(value=float(dep), low=max(0.0, dep - error), high=min(1.0, dep + error))
