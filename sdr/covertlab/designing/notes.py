"""What a reader must know beside a design's figures."""

from covertlab.designing.theories import Theories, pilot_model
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.model import Scenario
from covertlab.theory.bob import RateRule
from covertlab.theory.models import ExactModel

_HARDLY_EVER = 1e-3


def voiding_notes(
    scenario: Scenario, models: Models, has_theory: bool, warden_has_theory: bool
) -> list[str]:
    """The reasons why a DEP at or above 1 − epsilon would guarantee nothing."""
    reasons = []
    if not has_theory:
        reasons.append(
            "This combination of options has no theory, so its results are measured only."
        )
    elif not models.warden.on_energy and not warden_has_theory:
        reasons.append(
            f"The design is made against an energy detector. The DEP of {models.warden.label} "
            "is measured only."
        )
    if models.slots_are_correlated and scenario.has_windows:
        reasons.append(
            "Correlated slots have no theory of the window, so its DEP is measured only. The "
            "design is the one for independent slots."
        )
    elif models.slots_are_correlated:
        reasons.append(
            f"The {'gains persist' if models.law.memory_slots else 'cover persists'} from slot to "
            "slot, so a warden who compares slots does better than the DEP of one slot says."
        )
    return reasons


def model_notes(found: Theories) -> list[str]:
    """Where K, P_a and R come from, if not from the theory that holds."""
    cure = "--model measured finds a design for this scenario."
    if found.borrowed:
        return [f"K, P_a and R, unless given, are those of the paper's scheme; {cure}"]
    if found.true is not found.sizing:
        return [f"The design assumes independent Rayleigh fading and ideal knowledge; {cure}"]
    return []


def channel_notes(scenario: Scenario, models: Models, fixed_tau: float | None) -> list[str]:
    """What the law plays, and what it does to the cover. They hold however the design was found."""
    notes = list(models.law.notes)
    if fixed_tau is not None and not models.law.is_rayleigh:
        notes.append(
            f"K is the mean number of users below tau = {fixed_tau:.4g} under Rayleigh fading. "
            "Under this law far more or fewer may be on; a run counts them as mean_cooperators."
        )
    if scenario.pilots.enabled and not models.cover.looks_at_gains:
        notes.append("This cover looks at no gains, so the pilots change nothing.")
    elif scenario.pilots.enabled and scenario.pilots.margin and not models.cover.is_weakest:
        notes.append("pilots.margin belongs to the paper's scheme, and plays no part here.")
    return notes


def delivery_notes(rate: float, connection: float) -> list[str]:
    if connection >= _HARDLY_EVER:
        return []
    return [
        f"This design delivers nothing: Bob's SINR supports the rate {rate:.4g} in "
        f"{connection:.1g} of the slots. Lower link.rate, or let Alice send more loudly."
    ]


def pilot_notes(
    setting: Setting, ideal: ExactModel, k: int, power: float, rate: RateRule | float, margin: float
) -> list[str]:
    cases = {"ideal channel knowledge": ideal, "pilots and no margin": pilot_model(setting, 1.0)}
    if margin != 1:
        cases[f"pilots and tau × {margin:.4g}"] = pilot_model(setting, margin)
    return [
        f"With {name}: DEP {model.best_detection(k, power)[1]:.5f}, throughput "
        f"{model.at_bob(k, power).achieved(rate)[1]:.4f}, "
        f"{model.mean_cooperators(k):.2f} cooperators in the mean."
        for name, model in cases.items()
    ]
