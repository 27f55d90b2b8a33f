import numpy as np
import pytest

from covertlab import InputError
from covertlab.studies.axes import read_axes


@pytest.mark.parametrize(
    ("key", "given", "values"),
    [
        ("epsilon", "0.02, 5%,1e-1", [0.02, 0.05, 0.1]),
        ("epsilon", "0.01:0.05:0.01", [0.01, 0.02, 0.03, 0.04, 0.05]),
        ("epsilon", "1%:5%:2%", [0.01, 0.03, 0.05]),
        ("epsilon", "0.3:0.05:-0.1", [0.3, 0.2, 0.1]),
        ("cooperators", "0:2,10,auto", [0, 1, 2, 10, None]),
        ("samples", "64:512:x2", [64, 128, 256, 512]),
        ("slots", "1e3:1e5:x10", [1000, 10_000, 100_000]),
        ("alice-power", "-20dB:0dB:10dB", [0.01, 0.1, 1.0]),
        ("cover.scheme", "None,fixed-tau", ["none", "fixed_tau"]),
        ("pilots.enabled", "false,true", [False, True]),
        ("channel.gain_bob", "[1, 2],3", [[1.0, 2.0], [3.0]]),
        ("willie.function", "a.py:f,b.py:g", ["a.py:f", "b.py:g"]),
        ("users", np.array([10, 20]), [10, 20]),
        ("users", range(1, 3), [1, 2]),
    ],
)
def test_values(key, given, values):
    assert list(read_axes([(key, given)]).values()) == [values]


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ([], "needs a key"),
        ([("epsilom", "0.1")], "did you mean link.epsilon"),
        ([("epsilon", "0.1,0.7")], "must be below 0.5"),
        ([("epsilon", "0.1,,0.2")], "empty value"),
        ([("epsilon", "0.1,10%")], "0.1 twice"),
        ([("epsilon", 0.1)], "list of values"),
        ([("epsilon", [])], "no values"),
        ([("epsilon", "0.1"), ("link.epsilon", "0.2")], "varied twice"),
        ([("users", "10:5:100")], "START:STOP:STEP"),
        ([("users", "1:9:0")], "no second value"),
        ([("users", "0:9:x2")], "no second value"),
        ([("users", "1:9:0.5")], "whole number"),
        ([("noise_bob", "-3dB:2:1")], "mixes units"),
        ([("users", "1:1e15")], "10,000 points"),
        ([("users", "1:200"), ("samples", "1:200")], "10,000 points"),
    ],
)
def test_refusals(vary, cause):
    with pytest.raises(InputError, match=cause):
        read_axes(vary)
