"""Any two features run together, or a row of the table of needs says why not."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest

import covertlab
from covertlab.scenario.needs import NEEDS
from covertlab.scenario.needs import Feature as F
from helpers import LEVELS
from radios import VIRTUAL


def graded(gains, k, rng):
    return (np.abs(gains).argsort(1).argsort(1) < k) * rng.uniform(0.5, 1, gains.shape)


def own_law(shape, rng):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def peak(samples):
    return np.abs(samples).reshape(len(samples), -1).mean(1)


BASE = LEVELS | {"users": 6, "epsilon": 0.3, "samples": 256, "seed": 1, "slots": 200}
BASE |= {"training_slots": 400, "engine": "equivalent", "link.cooperators": 3}
MESSAGE, RADIO = {"message.file": "note"}, {"radio.args": VIRTUAL}
# Each with its keys, and what it is in the table.
FEATURES = {
    "statistic": ({"engine": "statistic"}, {F.STATISTIC}),
    "separate blocks": ({"engine": "waveform", "fused": False}, set()),
    "pairs": ({"paired": True}, {F.PAIRS}),
    "precision": ({"precision": 0.05}, {F.PRECISION}),
    "recording": ({"record": True}, {F.RECORDING}),
    "windows": ({"window": 5}, {F.WINDOWS}),
    "paper": ({"model": "paper"}, {F.PAPER_MODEL}),
    "measured": ({"model": "measured"}, set()),
    "own cover": ({"scheme": graded}, set()),
    "fixed tau": ({"scheme": "fixed_tau"}, set()),
    "own law": ({"law": own_law}, {F.OTHER_LAW}),
    "awgn": ({"law": "awgn"}, {F.OTHER_LAW, F.NO_FADING}),
    "fading": ({"alice_fading": True}, {F.ALICE_FADING}),
    "slow": ({"slot_correlation": 0.3}, {F.CORRELATION}),
    "uncertain": ({"noise_uncertainty": 1.5}, {F.UNCERTAIN_NOISE}),
    "pilots": ({"pilots.enabled": True}, set()),
    "antennas": ({"antennas": 2, "detector": "covariance"}, {F.ANTENNAS, F.UNINFORMED_WARDEN}),
    "memory": ({"detector": "change"}, {F.ONE_ANTENNA_WARDEN, F.UNINFORMED_WARDEN}),
    "samples": ({"detector": peak}, {F.SAMPLE_WARDEN, F.UNINFORMED_WARDEN}),
    "knows": ({"knows": "cover_power"}, {F.SIDE_INFORMATION}),
    "threshold": ({"threshold": 4}, set()),
    "fdma": ({"fdma.enabled": True}, {F.FDMA}),
    "message": (MESSAGE | {"covert": "slot"}, {F.MESSAGE, F.SLOT_MESSAGE}),
    "whole": (MESSAGE | {"covert": "whole"}, {F.MESSAGE, F.WHOLE_MESSAGE, F.WINDOWS}),
    "radio": (RADIO | {"paths": "shared"}, {F.RADIO}),
    "separate": (RADIO | {"paths": "separate"}, {F.RADIO}),
}
# Two values of one key are no pair. A whole message chooses its own window.
PAIRS = [
    (one, other)
    for one, other in itertools.combinations(FEATURES, 2)
    if FEATURES[one][0].keys().isdisjoint(FEATURES[other][0])
    and (one, other) != ("windows", "whole")
]


def reasons(pair):
    present = FEATURES[pair[0]][1] | FEATURES[pair[1]][1]
    return [need.reason for need in NEEDS if need.denied_by in present and present & set(need.of)]


def run(pair):
    Path("note").write_text("hi")
    return covertlab.run(**BASE | FEATURES[pair[0]][0] | FEATURES[pair[1]][0])


def test_every_pair_that_the_table_parts_is_refused_with_its_reason():
    for pair in filter(reasons, PAIRS):
        with pytest.raises(covertlab.InputError, match="can't go with") as refusal:
            run(pair)
        assert any(reason in str(refusal.value) for reason in reasons(pair)), pair


TOGETHER = [pair for pair in PAIRS if not reasons(pair)]


@pytest.mark.parametrize("pair", random.Random(1).sample(TOGETHER, 20), ids=" + ".join)
def test_other_pairs_run(pair):
    found = run(pair)
    assert (found.summary["status"], len(found.slots)) == ("complete", 200)
    assert found.summary["agrees"] is not False


def test_few_pairs_are_refused_and_the_manual_lists_them():
    assert sum(len(need.of) for need in NEEDS) <= 25
    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text().replace("`", "")
    rows = manual.partition("| This | Needs |")[2].partition("\n\n")[0].splitlines()[2:]
    assert rows == [
        f"| {', '.join(each.value for each in need.of)} | {need.what} | {need.denied_by.value} | "
        f"{need.reason} |"
        for need in NEEDS
    ]
