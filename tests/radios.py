"""What the tests on virtual radios share."""

import math

import numpy as np

from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.radio.burst_format import LEVEL, Layout
from covertlab.scenario.loading import load_scenario

VIRTUAL = "virtual,clock=elastic"


def session_for(options=None, out=None, **keys):
    keys = {"seed": 1, **{key.replace("__", "."): value for key, value in keys.items()}}
    if options is not None:
        keys = {"radio.args": f"{VIRTUAL},{options}", "sample_rate": 10e6} | keys
    return Session(load_scenario(None, keys), out=out, store=out is not None)


def run(options=None, **keys):
    """The summary and the rows, on a virtual radio with these options or with no radio."""
    session, batches = session_for(options, **keys), []
    session.on_rows.append(batches.append)
    return conduct(session), np.concatenate(batches)


def assert_unbiased(rows, **keys):
    """Slot for slot against the simulation. A bias of 0.1% moves the connection by 0.002.

    Bursts share their gain's error, so the mean's is judged from those of 24 slots at a time. The
    calibration's own error is 0.02% at most, at the virtual radio's usual noise.
    """
    _, simulated = run(slots=rows.size, **keys)
    valid = rows["valid"] != 0
    for column, kept in (("energy", valid), ("sinr", valid & (rows["alice_on"] != 0))):
        errors = rows[column][kept] / simulated[column][kept] - 1
        means = errors[: errors.size // 24 * 24].reshape(-1, 24).mean(1)
        assert abs(errors.mean()) < 4 * math.hypot(means.std() / math.sqrt(means.size), 2e-4)
        assert errors.std() < 0.02


def gain_error(extra, path, slots):
    """The deviation of a run's mean power gain from the truth, which all its slots share.

    It is the calibration's error, and that of the eight tones in each of a burst's symbols.
    """
    snr, layout = (
        LEVEL**2 * 10 ** ((path["loop_gain_db"] - path["noise_floor_dbfs"]) / 10),
        Layout(1024),
    )
    return math.hypot(
        extra["gain_error"], math.sqrt(2 / snr / (8 * layout.symbols * slots / layout.slots))
    )
