"""A lab's own models beside FDMA, a message and several antennas."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab.scenario.loading import READY_MADE
from helpers import LEVELS, covers, measured

OWN = {"scheme": "mine.py:graded", "law": "mine.py:rayleigh", "seed": 1}


@pytest.fixture(autouse=True)
def _models(_in_scratch_folder):
    shutil.copy(Path(__file__).with_name("mine.py"), ".")


def test_fdma_carries_their_powers_and_gains():
    keys = OWN | {"users": 8, "cooperators": 3, "samples": 1024, "slots": 150}
    keys |= {"knows": "cover_power", "detector": "mine.py:Subtracting"}
    wide = covertlab.run("fdma", fdma__neighbours=2, **keys)
    plain = covertlab.run(**keys)
    assert wide.summary["status"] == "complete" and wide.summary["design"]["covert"] is None
    # The same gains, and other noise: each slot's energy is good to 1/√N.
    assert wide.slots["energy"] == approx(plain.slots["energy"], rel=8 / 32)
    assert np.corrcoef(wide.slots["score"], plain.slots["score"])[0, 1] > 0.5


def test_fdma_agrees_with_a_covers_own_theory():
    summary = measured("fdma", scheme="mine.py:FirstUsers", users=8, fdma__neighbours=2, slots=1500)
    assert summary["theory"]["dep"] is not None and summary["agrees"] is not False
    assert covers(summary["measured"]["connection"], summary["theory"]["connection"])


@pytest.mark.parametrize(
    "keys", [OWN, {"scheme": "mine.py:FirstUsers", "seed": 1, "samples": 2048}]
)
def test_a_message_arrives(keys):
    run = covertlab.run("message", users=30, **keys)
    sent = (READY_MADE / "message.txt").read_bytes()
    assert (run.folder / "received/message.txt").read_bytes() == sent


@pytest.mark.parametrize(("keys", "columns"), [({}, 3), ({"knows": "count"}, 4)])
def test_a_data_set_of_several_antennas_needs_no_detector(keys, columns):
    x, y = covertlab.dataset(antennas=3, users=9, cooperators=1, slots=400, **LEVELS, **OWN, **keys)
    assert x.shape == (400, columns)
    # One cooperator leaves the middle eigenvalue to the noise, until Alice sends.
    assert x[y == 0, 1].mean() == approx(np.log(LEVELS["noise_willie"]), abs=0.05)
    assert x[y == 1, 1].mean() > x[y == 0, 1].mean()
