"""A warden with several antennas."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief, Observation, Warden


class Covariance(Warden):
    """He looks for one transmitter more than K.

    With more than K antennas that is the (K + 1)-th eigenvalue, which is noise alone while Alice is
    silent. With fewer it is the determinant, on which two Wishart laws' likelihood ratio depends.
    """

    needs = "covariance"
    takes_side_information = False
    trains_on_the_runs_seed = True

    def configure(self, setting: Setting) -> None:
        self.label = f"a covariance detector with {setting.scenario.willie.antennas} antennas"

    def start(self, brief: Brief) -> None:
        self._cooperators = brief.cooperators

    def score(self, seen: Observation) -> Array:
        logs = log_eigenvalues(seen)
        many = logs.shape[1] > self._cooperators
        return np.asarray(logs[:, self._cooperators] if many else logs.mean(1))


def log_eigenvalues(seen: Observation) -> Array:
    """[slots, antennas], from the largest down."""
    assert seen.covariance is not None
    return np.asarray(np.log(np.maximum(np.linalg.eigvalsh(seen.covariance)[:, ::-1], 1e-30)))
