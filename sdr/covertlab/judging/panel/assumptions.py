"""When a slot's energy says all that Willie could learn."""

from covertlab.models.resolve import Models
from covertlab.scenario.model import Scenario

TOLD = "Willie is told about each slot"


def why_no_bound(scenario: Scenario, models: Models, own_flowgraph: bool = False) -> str:
    """The assumption of the bound that fails, as a clause; "" if all hold."""
    reasons = {
        "Willie has several antennas": scenario.willie.antennas > 1,
        "the slots are not independent": models.slots_are_correlated,
        TOLD: scenario.willie.knows,
        "a radio's impairments are not white and Gaussian": scenario.radio.enabled,
        "the signals in a flowgraph of your own need not be white and Gaussian": own_flowgraph,
    }
    return " and ".join(reason for reason, fails in reasons.items() if fails)
