"""The paper's warden, who compares one slot's energy with a threshold."""

from covertlab.arrays import Array
from covertlab.models.wardens.base import Observation, Warden


class Energy(Warden):
    """His threshold is theory's best, or the scenario's. With neither, he trains one."""

    label = "an energy detector"
    on_energy = True
    takes_side_information = False

    def score(self, seen: Observation) -> Array:
        return seen.energy


class TrainedEnergy(Energy):
    label = "an energy detector with a trained threshold"
    always_trains = True
    trains_on_the_runs_seed = True
