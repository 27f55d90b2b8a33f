"""The monitor holds the network to the record's own types, and shows every kind of trial."""

import copy

import pytest

import covertlab
from covertlab.monitor.curves import plots_of
from covertlab.monitor.feed import FeedState, ReplayFeed
from covertlab.monitor.messages import run_of
from covertlab.monitor.reading import read
from covertlab.monitor.terminal import frame

WINDOWS = {"engine": "statistic", "seed": 1, "users": 20, "samples": 64, "cooperators": 5}
WINDOWS |= {"alice_power": 0.3, "window": 10, "paired": True, "slots": 3000}


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    feed = ReplayFeed(covertlab.run(out=tmp_path_factory.mktemp("run"), **WINDOWS).folder, 0)
    while not feed.watch.view.run.has_ended:
        feed._step()
    return feed


def test_a_pair_of_windows_is_one_window_seen(replay):
    view, here = replay.watch.view, FeedState("here")
    assert "paired slots" in (subtitle := read(view, here).subtitle)
    assert subtitle.endswith("windows seen: 300")
    assert "evidence" in plots_of(view, True) and "window of 10 slots" in frame(view, here).plain


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("index", -1),
        ("epsilon", 1e151),
        ("doubt", "x" * 20_001),
        ("verdict", "fine"),
        ("measured", {}),
        ("measured.dep.low", -1e151),
        ("design.users", 2**63),
        ("design.alice_power", None),
        ("design.notes", ["x" * 20_001]),
        ("theory.thresholds", [1.0] * 1025),
        ("axes.energy.bins", 79),
        ("expected.silent", [0.5]),
        ("expected.evidence", [0.5] * 65_537),
        ("totals.misses", 0.5),
        ("totals.sums.tau", 1e151),
        ("totals.histograms", {}),
        ("totals.evidence.places", []),
        ("totals.evidence.under_way", [1.0] * 11),
        ("totals.evidence.silent.recent", [[1.0] * 10] * 33),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_value_beyond_its_limit_is_refused(replay, path, value):
    message = copy.deepcopy(replay._run_message())
    run_of(message)
    holder, (*parents, last) = message["segments"][0], path.split(".")
    for key in parents:
        holder = holder[key]
    holder[last] = value
    with pytest.raises(ValueError):
        run_of(message)
