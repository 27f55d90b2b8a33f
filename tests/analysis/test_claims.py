import pytest
from pytest import approx
from scipy import stats

import covertlab
from covertlab.analysis.prediction import predict
from covertlab.designing.by_theory import by_theory
from covertlab.scenario.loading import load_scenario
from helpers import LEVELS


@pytest.mark.parametrize(("power", "leaks"), [(0.1, False), (2, True)])
def test_the_energy_detector_is_named_only_where_he_sees_her(power, leaks):
    keys = {"users": 5, "cooperators": 2, "alice_power": power, "detector": "change"}
    assert ("energy" in covertlab.design(**keys, **LEVELS).warden) == leaks


def test_the_capacitys_axis_spans_what_bob_measures():
    keys = LEVELS | {"scheme": "none", "alice_power": 0.4, "rate": 1.5}
    axis = predict(by_theory(load_scenario(None, keys)).blueprint, 16, 9.0).axes["capacity"]
    reached = [stats.f(32, 32).cdf((2 ** axis[end] - 1) * 0.6) for end in ("low", "high")]
    assert stats.norm.ppf(reached) == approx([-3.3, 3.3], abs=0.1)
