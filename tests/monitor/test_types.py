"""The monitor checks what comes over the network, so it has bounded models of its own."""

import pytest

from covertlab.analysis import results
from covertlab.monitor import messages
from covertlab.records import manifest


@pytest.mark.parametrize(
    ("checked", "written"),
    [
        (messages.Interval, manifest.Interval),
        (messages.Axis, manifest.Axis),
        (messages.Theory, manifest.TheoryRecord),
        (messages.Totals, results.Totals),
        (messages.Segment, results.Assessed),
    ],
)
def test_it_reads_only_fields_that_a_run_writes(checked, written):
    assert checked.model_fields.keys() <= written.__annotations__.keys()
