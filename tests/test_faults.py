"""One round of tools/soak. Its checks are assertions, and it returns what it saw."""

import pytest

from soaks import faults


@pytest.mark.parametrize("fault", faults.FAULTS)
def test_a_fault_ends_cleanly(fault):
    assert fault()


def test_killed_runs_open():
    assert sum(faults.kill_runs(3, seed=1).values()) == 3
