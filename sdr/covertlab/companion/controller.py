"""The controller as a block."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from covertlab.blocks.scorer import Scorer
from covertlab.blocks.users import MAX_SLOT_VALUES
from covertlab.cli.options import endpoint_or_none, parse_settings
from covertlab.cli.output import complain
from covertlab.companion.conductor import Conductor
from covertlab.companion.locking import RECONFIGURED
from covertlab.companion.refusals import print_refusals_plainly
from covertlab.control.alice_power import AlicePower
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.errors import CovertlabError, InputError
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.needs import Feature, check_needs
from covertlab.simulating.planner import StageDemands
from covertlab.simulating.uplink import fdma_needs


class ControllerBlock(Scorer):
    """It owns the run that the flowgraph `top` carries out, and is its scorer.

    The other blocks take its `session`, or its `plans`. The scenario is read from `scenario`, then
    changed by the `keys` that have a value, then by `settings`, as in "link.users=64 run.seed=1".
    `patience` is how many seconds the run may go without a slot; 0 waits for ever.
    `paired` sets run.paired, and adds inputs 4 to 6 for Willie's results without Alice.
    """

    def __init__(
        self,
        top: gr.top_block,
        scenario: str = "",
        keys: Mapping[str, Any] | None = None,
        settings: str = "",
        *,
        out: str = "",
        publish: str = "auto",
        control: str = "auto",
        score: bool = False,
        patience: float = 60,
        paired: bool = False,
    ) -> None:
        print_refusals_plainly()
        if not isinstance(top, gr.top_block):
            raise InputError("the Controller belongs in the top flowgraph, not in a hier block")
        given = {key: value for key, value in (keys or {}).items() if value not in (None, "")}
        if paired:
            given["run.paired"] = True
        loaded = load_scenario(scenario or None, given | _parse(settings))
        check_needs(loaded, Feature.COMPANION)
        if loaded.run.paired != paired:
            raise InputError(
                f"run.paired = {str(not paired).lower()} needs Paired set to "
                f"{'No' if paired else 'Yes'} in the Controller and in the blocks that have it"
            )
        if score != (loaded.has_windows or not resolve(loaded).warden.on_energy):
            cause = f"willie.detector = {loaded.willie.detector}"
            raise InputError(
                f"{'a window of slots' if loaded.has_windows else cause} needs the Controller's "
                f"Score Input set to {'No' if score else 'Yes'}"
            )
        session = Session(
            loaded,
            out=Path(out).expanduser() if out else None,
            publish=endpoint_or_none(publish or "auto"),
            control=endpoint_or_none(control or "auto"),
            own_flowgraph=True,
        )
        super().__init__(session, keeps_score_input=paired)
        if paired and not score:  # Companion numbers hidden inputs too, and none may stay open.
            top.connect(blocks.null_source(gr.sizeof_float), (self, self.columns.index("score")))
        self.plans = session.controller
        if loaded.fdma.enabled:
            self.plans.meet(fdma_needs(loaded))
        session.contribute("companion", lambda: {"flowgraph": type(top).__name__})
        meter = self.plans.alice_power = AlicePower(self.plans.samples, session.depart_from_design)
        session.on_rows.append(meter.count)
        session.contribute("alice", meter.results)
        self._conductor = Conductor(top, session, patience)
        self._has_started = False

    def start(self) -> bool:
        """GNU Radio's hook. A second call means a restart that got past the refusals."""
        if self._has_started and not self.session.finished.is_set():
            self.session.fail(CovertlabError(RECONFIGURED))
        self._has_started = True
        return super().start()

    def plans_on_lanes(self, lanes: int) -> Controller:
        """`plans`, for the separate users and emulator, whose vector length Companion must know."""
        plans = self.plans
        if plans.scenario.run.engine == "equivalent":
            raise InputError("run.engine = equivalent needs the Users and Fading block")
        if lanes < plans.lanes:
            raise InputError(
                f"Lanes = {lanes} is too few for this design: set {plans.lanes} in both the "
                "Cooperative Users and the Fading Emulator"
            )
        most = max(1, MAX_SLOT_VALUES // 4 // (lanes * plans.samples))
        plans.meet(StageDemands(batch_slots=most, lanes=lanes))
        return plans

    def change(self, key: str, value: Any) -> None:
        """A live change, as from a widget. One that is refused leaves the run as it was."""
        try:
            self.plans.change({key: None if value == "" else value})
        except InputError as error:
            complain(str(error))


def _parse(settings: str) -> dict[str, str]:
    try:
        words = shlex.split(settings)
    except ValueError:
        raise InputError(f"Other Keys has an unclosed quote: {settings}") from None
    return parse_settings(words, "Other Keys")
