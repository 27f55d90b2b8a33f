"""The types of extras and of a sweep's results, against what real runs write."""

import json

import pytest
from pydantic import TypeAdapter

import covertlab
from covertlab.records.extras import Extras
from covertlab.records.files import to_json
from covertlab.studies.results import Result, SweepSummary
from helpers import ROOT

SMALL = {"seed": 1, "users": 20, "samples": 256, "cooperators": 5, "alice_power": 0.5}
NOTE = ROOT / "tests/released/inputs/note.txt"


def assert_is(kind, value):
    """Validation drops the keys that the type does not know, so equality shows that it has all."""
    value, adapter = json.loads(to_json(value)), TypeAdapter(kind)
    assert adapter.validate_python(value, strict=True) == value


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        (
            {"message.file": NOTE, "run.record": True, "slots": 20},
            {"message", "recording", "spectrum"},
        ),
        ({"fdma.enabled": True, "slots": 20}, {"fdma"}),
        ({"radio.args": "virtual", "sample_rate": 5e5, "slots": 20}, {"radio"}),
    ],
)
def test_extras_have_their_type(keys, kept):
    extras = covertlab.run(**SMALL | keys).summary["extras"]
    assert kept <= extras.keys()
    assert_is(Extras, extras)


def test_a_sweep_has_its_types_and_says_that_a_messages_dep_was_measured():
    keys = {"users": 20, "samples": 64, "epsilon": 0.3, "seed": 1, "engine": "equivalent"}
    keys |= {"message.file": NOTE, "message.covert": "whole", "cooperators": 8}
    sweep = covertlab.sweep(vary={"link.model": ["exact", "measured"]}, workers=1, **keys)
    assert_is(SweepSummary, sweep.summary)
    assert_is(Result, json.loads((sweep.folder / "points/0001.json").read_text()))
    by_theory, measured = sweep.table["message_measured_against"]
    assert not by_theory and "windows" in measured
    rows = sweep._repr_html_().split("<tr>")[2:]
    assert "(theory)" in rows[0] and "(measured before)" in rows[1]
