"""From a scenario's names to its three models. No other code looks at those names."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from covertlab.errors import InputError
from covertlab.models import user_code
from covertlab.models.chance import Label, caution_for, held_generators
from covertlab.models.channels.base import ChannelLaw, FunctionLaw, examine
from covertlab.models.covers.base import Cover, FunctionCover
from covertlab.models.neighbours import is_installed
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Warden
from covertlab.models.wardens.function import FunctionWarden
from covertlab.models.wardens.learned import Learned, is_classifier
from covertlab.scenario.model import Scenario
from covertlab.scenario.model_names import COVERS, LAWS, WARDENS, code_file
from covertlab.scenario.needs import Feature, check_needs

Kind = TypeVar("Kind", Cover, ChannelLaw, Warden)
MAX_LINKS = 4_000_000
MAX_FORKED_MEMORY = 1000


@dataclass(frozen=True, eq=False)
class Models:
    """Whoever gives one of them state, by drawing or by scoring, takes a copy first."""

    cover: Cover
    law: ChannelLaw
    warden: Warden
    # What each of the scenario's keys loaded, where that was a user's own code.
    own: Mapping[str, Any]

    def transmitters(self, scenario: Scenario) -> int:
        return 1 if self.cover.is_lone_jammer else scenario.link.users

    def uses_pilots(self, scenario: Scenario) -> bool:
        """Whether the cover chooses from estimates. One that looks at no gains needs none."""
        return scenario.pilots.enabled and self.cover.looks_at_gains

    def fixed_cooperators(self, setting: Setting) -> int | None:
        """K, where the cover or else the scenario leaves the design no choice."""
        own = self.cover.count_for(setting)
        return setting.scenario.link.cooperators if own is None else own

    def cautions(self) -> list[str]:
        """A sentence for each model that has drawn numbers which the seed does not set."""
        found = (caution_for(model.label) for model in (self.cover, self.law, self.warden))
        return [sentence for sentence in found if sentence]

    def stop_waiting(self) -> None:
        """From now on a call of a user's model that does not return at once is abandoned."""
        for model in (self.cover, self.law, self.warden):
            if isinstance(model.label, Label):
                model.label.is_stopped = True

    @property
    def slots_are_correlated(self) -> bool:
        return bool(self.cover.memory_slots or self.law.memory_slots)

    @property
    def memory_slots(self) -> float:
        return self.cover.memory_slots + self.law.memory_slots + self.warden.memory_slots


def resolve(scenario: Scenario) -> Models:
    willie, setting, own = scenario.willie, Setting(scenario), dict[str, Any]()

    def make(
        kind: type[Kind],
        key: str,
        name: str,
        table: Mapping[str, str],
        wrap: Callable[[Any], Kind],
        noun: str,
    ) -> Kind:
        found = user_code.load(key, table.get(name, name))
        if name in table:
            built_in: Kind = found()
            return built_in
        own[key], label = found, Label(f"the {noun} {_short(name)}")
        thing = user_code.call(label, found) if inspect.isclass(found) else found
        label.sources |= held_generators(thing, is_installed)
        if not isinstance(thing, kind):
            if not (callable(thing) or (kind is Warden and is_classifier(thing))):
                raise InputError(
                    f"{key}: {_short(name)} must be a function, or a covertlab.{kind.__name__}"
                    + ", or have fit and predict_proba or decision_function" * (kind is Warden)
                )
            thing = wrap(user_code.own_copy(thing) if is_classifier(thing) else thing)
        made: Kind = user_code.own_copy(thing)
        user_code.assign(made, "label", label)
        return made

    cover = make(Cover, "cover.scheme", scenario.cover.scheme, COVERS, FunctionCover, "cover")
    law = make(ChannelLaw, "channel.law", scenario.channel.law_name, LAWS, FunctionLaw, "law")
    key = "willie.detector" if willie.function is None else "willie.function"
    named = {} if willie.function else WARDENS
    warden = make(
        Warden, key, willie.function or willie.detector_name, named, _as_warden, "detector"
    )
    user_code.call(law.label, law.configure, setting)
    user_code.call(warden.label, warden.configure, setting)
    models = Models(cover, law, warden, own)
    if not (law.draws_any_slot and cover.on_off):
        check_links("link.users", models.transmitters(scenario), willie.antennas)
    if "channel.law" in own:
        links = (models.transmitters(scenario) + 1) * (1 + willie.antennas)
        if (memory := examine(law, links)) != law.memory_slots:
            user_code.assign(law, "memory_slots", memory)
    check_fit(scenario, models)
    return models


def check_links(key: str, transmitters: int, antennas: int) -> None:
    """Refuse a slot whose gains, which are all held at once, would take over 1 GB to work with."""
    if transmitters * (1 + antennas) > MAX_LINKS:
        raise InputError(
            f"{key} × (willie.antennas + 1) = {transmitters * (1 + antennas):,} is above the "
            f"limit for this law and cover, {MAX_LINKS:,} gains in a slot"
        )


def check_fit(scenario: Scenario, models: Models) -> None:
    """Refuse a warden whom the rest of the scenario can't serve."""
    warden, run = models.warden, scenario.run
    if warden.needs not in ("energy", "covariance", "samples"):
        raise InputError(
            f"{warden.label} needs {warden.needs!r}: not energy, covariance or samples"
        )
    if warden.needs == "covariance" and run.samples < scenario.willie.antennas:
        raise InputError(f"{warden.label} needs at least as many samples as antennas")
    if (run.paired or scenario.has_windows) and warden.memory_slots > MAX_FORKED_MEMORY:
        raise InputError(
            f"{warden.label} remembers {warden.memory_slots:g} slots, and pairs take a copy of him "
            f"for each; the limit is {MAX_FORKED_MEMORY:,}"
        )
    traits = {
        Feature.SAMPLE_WARDEN: warden.needs == "samples",
        Feature.UNINFORMED_WARDEN: not warden.takes_side_information,
    }
    check_needs(scenario, named={trait: warden.label for trait, has in traits.items() if has})


def _as_warden(thing: Any) -> Warden:
    return Learned(thing) if is_classifier(thing) else FunctionWarden(thing)


def _short(reference: str) -> str:
    """A reference without its folder, which a worker's copy does not share."""
    source, _, name = reference.rpartition(":")
    if source.startswith(user_code.IN_MEMORY):
        return name
    return f"{Path(source).name}:{name}" if code_file(reference) else reference
