"""Each limit on the slots that are planned at a time, in a scenario where it is the least."""

from types import SimpleNamespace

import pytest

from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.planner import Planner, batch_slots, lanes_for

LOT, ANTENNAS = {"scheme": "random"}, {"antennas": 3, "detector": "covariance"}
PILOTS = {"pilots.enabled": True}


def segment_of(k, **keys):
    scenario = load_scenario(None, {"seed": 1, "engine": "statistic", "slots": 0, **keys})
    design = SimpleNamespace(cooperators=k)
    return SimpleNamespace(scenario=scenario, models=resolve(scenario), design=design)


@pytest.mark.parametrize(
    ("k", "keys", "slots"),
    [
        (5, {}, 2**15),
        (400, {}, 2**23 // 401),
        (5, {"engine": "equivalent", "samples": 2}, 2**23 // 500),
        (0, {"engine": "equivalent", "samples": 2}, 2**20 // 500),
        (90, {"engine": "equivalent", "samples": 2}, 2**19 // 91),
        (5, LOT, 2**20 // 500),
        (5, {"rician_k": 2}, 2**20 // (500 * 2)),
        (5, PILOTS | {"broadcast_length": 900}, 2**25 // (500 * 900)),
        (5, PILOTS, 2**18 // 512),
        (50, ANTENNAS, 2**19 // (4 * 50)),
        (2, ANTENNAS | {"users": 9, "antennas": 8}, 2**19 // (9 * 9)),
        (5, {"engine": "equivalent"}, 2**21 // (1024 * 2)),
        (97, {"engine": "waveform"}, 2**26 // (1024 * 100)),
        (5, {"engine": "waveform", "fused": False}, 2**20 // (1024 * 6)),
        (5, {"slots": 800}, 100),
        (5, {"slots": 10}, 64),
        (5, {"run.sample_rate": 2.048e6}, 100),
        (5, {"run.sample_rate": 10}, 1),
        (2, {"users": 9, "law": "nakagami", "nakagami_m": 2}, 4096),
        (2, {"users": 700, "law": "nakagami", "nakagami_m": 2}, 2**20 // 1400),
    ],
    ids=str,
)
def test_the_least_limit_holds(k, keys, slots):
    segment = segment_of(k, **keys)
    assert batch_slots(segment.scenario, segment, Planner(segment.scenario), 6) == slots


@pytest.mark.parametrize(
    ("k", "keys", "lanes"), [(1, LOT, 2), (7, LOT, 8), (8, LOT, 16), (3, PILOTS, 512)]
)
def test_lanes_are_a_power_of_two_that_holds_all_who_may_be_on(k, keys, lanes):
    assert lanes_for(segment_of(k, **keys)) == lanes
