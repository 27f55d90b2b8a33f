"""Which theory a scenario is designed by, and which one really holds for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from covertlab.errors import InputError
from covertlab.models import user_code
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.model import Scenario
from covertlab.theory.finite_slot import DecodingBob, DivergenceModel, FiniteSlotModel, MeasuringBob
from covertlab.theory.given_laws import LawModel
from covertlab.theory.models import ExactModel, Model
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.window_model import WindowModel


@dataclass(frozen=True)
class Theories:
    """`sizing` chooses K, P_a and R. Only `true` may be reported, and None means "measured only".

    Under pilots `true` is that of ideal channel knowledge, until the margin is known.
    """

    sizing: ExactModel
    true: ExactModel | None
    borrowed: bool  # The cover has no theory at all, so `sizing` is the paper's scheme's.


def theories(setting: Setting, models: Models) -> Theories:
    cover, law, scenario = models.cover, models.law, setting.scenario
    rayleigh = true = None
    if cover.allows_unequal_gains or not setting.unequal:
        rayleigh = _asked(cover.label, cover.theory, setting)
        covered = (law.allows_unequal_gains or not setting.unequal) and (
            law.allows_noise_uncertainty or scenario.channel.noise_uncertainty == 1
        )
        true = _asked(law.label, law.theory, setting, cover) if covered else None
    if law.is_rayleigh and type(true) is type(rayleigh):
        true = rayleigh  # One object, so that what it works out is kept.
    # The pilots' theory is that of the paper's scheme, on the paper's channel.
    pilots = models.uses_pilots(scenario)
    if pilots and (not cover.is_weakest or true is not rayleigh or setting.unequal):
        true = None
    if true is not None and is_sized_by_the_truth(scenario):
        if pilots:
            true = pilot_model(setting, scenario.pilots.margin or 1.0)
        return Theories(true, true, borrowed=False)
    sizing = rayleigh if true is None or law.designed_as_rayleigh else true
    return Theories(sizing or ExactModel(setting.link), true, sizing is None)


def is_sized_by_the_truth(scenario: Scenario) -> bool:
    """Only the paper's problem, one endless slot, is sized as if on the paper's channel."""
    return scenario.has_windows or scenario.link.is_for_n_samples


def design_samples(setting: Setting, model: ExactModel | None) -> int | None:
    """The N that a design by this model is for; None is the endless slot."""
    if setting.scenario.link.is_for_n_samples:
        return setting.samples
    return model.design_samples if isinstance(model, LawModel) else None


def over_the_window(setting: Setting, model: ExactModel) -> ExactModel:
    """The model that holds a whole trial, of all the slots that Willie watches, to epsilon."""
    link = setting.scenario.link
    if link.window > 1:
        trial = WindowModel(model, link.window, link.sending_chance, design_samples(setting, model))
    elif link.is_for_n_samples:
        trial = FiniteSlotModel(model, setting.samples)
    else:
        return model
    return DivergenceModel(trial) if link.constraint == "divergence" else trial


def for_bob(setting: Setting, model: Model, exact: ExactModel) -> Model:
    """The model whose throughput is the one that the design is to make the most of."""
    link = setting.scenario.link
    if link.objective == "decoded":
        return DecodingBob(model, exact, setting.samples)
    return model if link.endless_slot else MeasuringBob(model, exact, setting.samples)


def pilot_model(setting: Setting, margin: float) -> PilotModel:
    link, pilots = setting.link, setting.scenario.pilots
    error = link.noise_bob / (pilots.power * link.gain_bob)
    lengths = pilots.broadcast_length, pilots.uplink_length(link.users)
    return PilotModel(link, Estimation(error / lengths[0], error / lengths[1], margin))


def _asked(label: str, theory: Callable[..., Any], *arguments: Any) -> ExactModel | None:
    found = user_code.call(label, theory, *arguments)
    if found is None or isinstance(found, ExactModel):
        return found
    raise InputError(
        f"the theory of {label} must be None, a CoverTheory or an ExactModel, not "
        f"{type(found).__name__}"
    )
