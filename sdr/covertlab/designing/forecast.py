"""A design with what its message will take."""

import math
from dataclasses import replace

from covertlab.analysis.design import Design
from covertlab.designing.by_measurement import Progress
from covertlab.designing.segments import designed
from covertlab.errors import InputError
from covertlab.message.exposure import Exposure, measured_against
from covertlab.message.files import read_message
from covertlab.message.slot_code import code_for
from covertlab.models.resolve import Models
from covertlab.records.extras import Forecast
from covertlab.scenario.model import Scenario
from covertlab.simulating.segment import Segment

# Air time is given at this rate where the scenario has none. It is a radio's default too.
_USUAL_SAMPLE_RATE = 2e6


def design_with_forecast(
    scenario: Scenario, models: Models, progress: Progress | None, refuses: bool = False
) -> Design:
    """A message that can't be sent slot by slot gets a note, or with `refuses` an error."""
    segment = designed(scenario, models, progress)
    design = segment.design
    if not scenario.message.enabled:
        return design
    try:
        return replace(design, message=_forecast(segment))
    except InputError as refusal:
        if refuses:
            raise
        return replace(design, notes=(*design.notes, f"The message can't be sent: {refusal}."))


def _forecast(segment: Segment) -> Forecast:
    scenario, design = segment.scenario, segment.design
    assert scenario.message.file is not None
    message, slots = read_message(scenario.message.file), design.window
    if scenario.message.is_whole:
        dep, covert = Exposure().of_window(segment)
    else:
        code = code_for(segment, message)
        active = message.frame_count(code.payload_bytes) / (code.frames_per_slot * code.success)
        slots = math.ceil(active / design.activity)
        dep, covert = Exposure().of_frames([segment], slots, [math.ceil(active)])
    rate = scenario.run.sample_rate or _USUAL_SAMPLE_RATE
    return Forecast(
        bytes=len(message.content),
        mode=scenario.message.covert,
        window=slots,
        slots=slots,
        sample_rate=rate,
        seconds=slots * scenario.run.samples / rate,
        dep=dep,
        covert=covert,
        measured_against=measured_against(segment),
    )
