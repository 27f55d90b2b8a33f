"""Labelled slots, for training a warden elsewhere."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.designing.segments import designed
from covertlab.errors import InputError
from covertlab.models.resolve import resolve
from covertlab.models.wardens.covariance import Covariance
from covertlab.models.wardens.learned import feature_kind, features
from covertlab.scenario.loading import ScenarioSource, load_scenario
from covertlab.scenario.model import Scenario, full_key, resolved
from covertlab.scenario.needs import IN_A_FLOWGRAPH, features_among
from covertlab.simulating.simulation import simulate

DEFAULT_SLOTS = 20_000
MAX_BYTES = 1 << 30


class StandIn(Covariance):
    """The warden of a data set with several antennas, who is asked only by a measured design."""

    takes_side_information = True


def load_for_data(source: ScenarioSource, keys: Mapping[str, Any]) -> Scenario:
    """A run with several antennas must name its detector. A data set need not."""
    rest = {key: value for key, value in keys.items() if full_key(key) != "willie.antennas"}
    try:
        unnamed = len(rest) < len(keys) and load_scenario(source, rest).willie.detector == "energy"
    except InputError:  # A detector that needs the antennas, or a fault that is named below.
        unnamed = False
    if unnamed:
        several = load_scenario(source, {**keys, "willie.detector": f"{__name__}:StandIn"})
        if several.willie.antennas > 1:
            return several
    return load_scenario(source, keys)


def labelled_batches(scenario: Scenario, batch: int | None) -> Iterator[tuple[Array, Array]]:
    """X and y in pieces of `batch` rows, or in one. Everything is checked before the first."""
    kind, run = feature_kind(scenario), scenario.run
    if batch is not None and not (isinstance(batch, int | np.integer) and batch >= 1):
        raise InputError(f"batch must be a whole number from 1 up, not {batch!r}")
    if run.slots == 0:
        raise InputError("a data set needs a number of slots above 0")
    if needy := features_among(scenario, IN_A_FLOWGRAPH):
        raise InputError(
            f"a data set is simulated with no flowgraph, so it can't go with {needy[0]}"
        )
    if kind == "samples" and run.engine == "statistic":
        raise InputError("willie.features = samples needs run.engine = waveform or equivalent")
    slots = run.slots or DEFAULT_SLOTS
    scenario = resolved(
        scenario.changed({"run.slots": slots}), "equivalent" if kind == "samples" else "statistic"
    )
    rows = slots * (1 + run.paired)
    width = 8 * scenario.willie.antennas * (run.samples if kind == "samples" else 1)
    if min(rows, batch or rows) * width > MAX_BYTES:
        raise InputError(
            f"X would be above the limit of {MAX_BYTES >> 30} GB; give "
            f"batch={MAX_BYTES // width // 16} to get it in pieces"
        )
    segment = designed(scenario, resolve(scenario))

    def pieces() -> Iterator[tuple[Array, Array]]:
        for made in simulate(segment, kind):
            # A pair gives its slot without Alice, and then with her.
            x = np.stack([features(seen, kind) for seen in reversed(made.heard)], 1)
            y = np.stack(made.alice_on[::-1], 1).ravel().astype(int)
            yield x.reshape(y.size, -1), y

    return _regrouped(pieces(), batch or rows, rows)


def _regrouped(
    pieces: Iterator[tuple[Array, Array]], size: int, rows: int
) -> Iterator[tuple[Array, Array]]:
    filled = 0
    for x, y in pieces:
        while y.size:
            if filled == 0:
                room = min(size, rows)
                all_x, all_y = np.empty((room, x.shape[1]), x.dtype), np.empty(room, y.dtype)
            taken = min(y.size, room - filled)
            all_x[filled : filled + taken], all_y[filled : filled + taken] = x[:taken], y[:taken]
            x, y, filled = x[taken:], y[taken:], filled + taken
            if filled == room:
                yield all_x, all_y
                filled, rows = 0, rows - room
