"""Who sits on a scenario's panel, and their training on simulated slots."""

from dataclasses import replace

from covertlab.analysis.prediction import measured_only
from covertlab.errors import InputError
from covertlab.judging.panel.energy_wardens import (
    InverseCovariance,
    KnownGain,
    LearnedEnergy,
    RelativeChange,
)
from covertlab.judging.panel.sample_wardens import Quadratic, Spectrum
from covertlab.judging.training import MAX_FITTED_BYTES, briefed, train
from covertlab.judging.window_training import train_window
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Warden
from covertlab.models.wardens.covariance import Covariance
from covertlab.models.wardens.energy import Energy
from covertlab.models.wardens.informed import Informed
from covertlab.scenario.model import Scenario
from covertlab.scenario.option_tables import MAX_TRAINING_SLOTS, WillieTable
from covertlab.simulating.segment import Segment

KINDS: dict[str, type[Warden]] = {
    "energy": Energy,
    "learned_energy": LearnedEnergy,
    "change": RelativeChange,
    "covariance": Covariance,
    "inverse_covariance": InverseCovariance,
    "informed": Informed,
    "known_gain": KnownGain,
    "spectrum": Spectrum,
    "quadratic": Quadratic,
}
# About a second's worth of gains, and what a slot costs besides its gains.
_CHEAP_GAINS, _GAINS_A_SLOT, _PILOT_SAMPLES_A_GAIN = 5e7, 40, 8
_FEWEST_SLOTS = 200
_TRAINING_MEMORIES = 30


def rivals_of(segment: Segment, has_bound: bool, has_structure: bool = False) -> dict[str, Segment]:
    """The segment with each warden of its panel, briefed and untrained.

    White Gaussian signals have no structure, so there `all` leaves out those who look for one.
    """
    scenario, asked = segment.scenario, segment.scenario.willie.panel
    if asked == ("none",) or (asked == ("auto",) and has_bound):
        return {}
    names = list(asked)
    if asked in (("auto",), ("all",)):
        useful = (name for name, kind in KINDS.items() if has_structure or kind.needs != "samples")
        names = [name for name in useful if not _lacks(name, scenario)]
    for name in names:
        if lack := _lacks(name, scenario):
            raise InputError(f"willie.panel names {name}, who needs {lack}")
    own = scenario.willie.detector_name
    return {name: briefed(with_warden(segment, KINDS[name]())) for name in names if name != own}


def _lacks(name: str, scenario: Scenario) -> str:
    willie, needs = scenario.willie, KINDS[name].needs
    if needs == "covariance" and not 1 < willie.antennas <= scenario.run.samples:
        return "willie.antennas of 2 or more, and at least as many samples"
    if needs == "samples" and scenario.run.engine == "statistic":
        return "samples, and the statistic engine has none"
    if name == "informed" and not willie.knows:
        return "willie.knows"
    if name == "known_gain" and "alice_gain" not in willie.knows:
        return "alice_gain in willie.knows"
    return ""


def with_warden(segment: Segment, warden: Warden) -> Segment:
    """The same slots with a built-in warden, who gets no more antennas and facts than he uses."""
    willie, is_told = segment.scenario.willie, isinstance(warden, Informed | KnownGain)
    has_antennas = warden.needs == "covariance"
    keys = {
        "detector": "covariance" if has_antennas else "energy",
        "antennas": willie.antennas if has_antennas else 1,
        "knows": willie.knows if is_told else (),
        "training_seed": willie.training_seed or 0,
        "training_slots": _training_slots(segment, warden),
        **dict.fromkeys(("function", "features", "threshold")),
    }
    scenario = segment.scenario.changed({f"willie.{key}": value for key, value in keys.items()})
    warden.configure(Setting(scenario))
    return replace(
        segment, scenario=scenario, models=replace(segment.models, warden=warden), warden=warden
    )


def affordable_slots(segment: Segment, wanted: float, seconds: float = 1) -> int:
    """So many, or fewer where their gains would take much longer than `seconds` to draw."""
    scenario, models = segment.scenario, segment.models
    gains = models.transmitters(scenario) * (1 + scenario.willie.antennas)
    is_papers = models.cover.is_weakest and models.law.is_plain and not scenario.channel.unequal
    if models.uses_pilots(scenario):
        gains += scenario.link.users * scenario.pilots.broadcast_length // _PILOT_SAMPLES_A_GAIN
    elif is_papers and scenario.willie.antennas == 1:
        gains = segment.design.cooperators  # Only their sums are drawn.
    return int(max(_FEWEST_SLOTS, min(wanted, seconds * _CHEAP_GAINS / (gains + _GAINS_A_SLOT))))


def _training_slots(segment: Segment, warden: Warden) -> int:
    """A short training of the scenario's own warden must not weaken the panel too."""
    scenario = segment.scenario
    usual = min(WillieTable().training_slots, 10 * (scenario.run.slots or MAX_TRAINING_SLOTS))
    wanted = max(usual, _TRAINING_MEMORIES * segment.models.memory_slots)
    slots = max(scenario.willie.training_slots, affordable_slots(segment, wanted))
    fitting = MAX_FITTED_BYTES // (8 * scenario.run.samples if warden.needs == "samples" else 8)
    return max(_FEWEST_SLOTS, min(slots, fitting, MAX_TRAINING_SLOTS))


def trained(rival: Segment, for_windows: bool) -> Segment:
    training = train_window(rival) if for_windows else train(rival)
    return replace(rival, warden=training.warden, prediction=measured_only(training.threshold))
