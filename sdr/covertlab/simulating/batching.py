"""How many slots are planned at a time, and what the stages ask of that."""

from dataclasses import dataclass

from covertlab.models.resolve import check_links
from covertlab.scenario.model import Scenario
from covertlab.simulating.planner import Planner
from covertlab.simulating.segment import Segment


@dataclass(frozen=True)
class StageDemands:
    """What a stage of the signal path asks of the controller."""

    batch_slots: int | None = None  # The most slots that it takes at a time
    sets_the_pace: bool = False  # It keeps time by a clock of its own, as a radio does.
    lanes: int | None = None  # The width of a stream that carries each user by itself


def lanes_for(segment: Segment) -> int:
    """The width of the separate users block's output: a power of two, as buffers prefer."""
    scenario, models = segment.scenario, segment.models
    most = models.transmitters(scenario)
    if not (models.cover.is_weakest and scenario.pilots.enabled):
        most = models.cover.most_on(segment.design.cooperators, most)
    return max(2, 1 << (most - 1).bit_length())


def batch_slots(scenario: Scenario, segment: Segment, planner: Planner, lanes: int) -> int:
    """Large enough to make Python's cost small, and small enough to stay in cache and be live."""
    run, users = scenario.run, segment.models.transmitters(scenario)
    receivers, k = 1 + scenario.willie.antennas, segment.design.cooperators
    check_links("link.cooperators", k, scenario.willie.antennas)
    limits = [planner.block_slots or 1 << 15, (1 << 23) // (k + 1)]
    if not planner.draws_sums_alone:
        drawn = 1 if segment.models.law.is_plain else receivers
        limits.append((1 << 23 if planner.screens_gains and k else 1 << 20) // (users * drawn))
        limits.append((1 << 19) // (k + 1))
    if segment.models.uses_pilots(scenario):
        limits.append((1 << 25) // (users * scenario.pilots.broadcast_length))
        limits.append((1 << 18) // scenario.pilots.uplink_length(users))
    if scenario.willie.antennas > 1:
        most_on = k if segment.models.cover.on_off else users
        limits.append((1 << 19) // (receivers * max(receivers, most_on)))
    if run.engine != "statistic":
        limits.append((1 << 21) // (run.samples * receivers))
    if run.engine == "waveform":
        limits.append((1 << 26) // (run.samples * (k + 3)))
    if run.engine == "waveform" and not run.fused:
        limits.append((1 << 20) // (run.samples * lanes))
    if run.slots:  # What is planned past a short run's end is wasted.
        limits.append(max(64, run.slots // 8))
    if run.sample_rate is not None:
        limits.append(int(run.sample_rate / run.samples / 20))
    return max(1, min(limits))
