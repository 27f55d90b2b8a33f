"""What the report draws, read back from its figures."""

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab.analysis.intervals import Share, sum_interval
from covertlab.analysis.report import run_report
from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.plots import evidence_picture, segment_pictures
from covertlab.analysis.report.style import new_plot
from covertlab.analysis.summary import assess_folder
from covertlab.records.folder import RunFolder
from helpers import LEVELS

# Four bins, with one count below them and one above.
COUNTS = {"silent": [2, 10, 16, 8, 3, 1], "active": [1, 4, 12, 18, 10, 5]}
COUNTS |= {"tau": [0, 9, 0, 0, 0, 1], "capacity": [5, 5, 10, 20, 6, 4]}
COUNTS |= {"cooperators": [0, 10, 50, 20, 10, 0]}
EDGES = np.array([1.5, 2, 2.5, 3, 3.5])
BELOW = {name: np.cumsum(counts)[:-1] / sum(counts) for name, counts in COUNTS.items()}
EXPECTED = {name: 0.9 * share + 0.03 for name, share in BELOW.items()}
SEGMENT = {"totals": {"silent": 40, "active": 50, "histograms": COUNTS}, "expected": EXPECTED}
SEGMENT["axes"] = {name: {"low": 1.5, "high": 3.5, "bins": 4} for name in ("energy", *COUNTS)}
SEGMENT |= {"design": {"cooperators": 3, "rate": 2.2}, "theory": {"threshold": 2.6}}
SEGMENT |= {"paired": False, "decides_on": "energy", "epsilon": 0.07}


def drawn(picture):
    """Each labelled curve as [x, y]; bars add [low, high], and a histogram is [edges, heights]."""
    axes, found = picture.figure.axes[0], {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        if hasattr(handle, "has_yerr"):
            bars = np.array(handle[2][0].get_segments())[..., 1]
            found[label] = np.vstack([handle[0].get_xydata().T, bars.T])
        elif hasattr(handle, "get_xydata"):
            found[label] = handle.get_xydata().T
        else:
            found[label] = handle.get_data()[1::-1]
    return found


def curve(*rows):
    return approx(np.array(rows, float))


@pytest.fixture(scope="module")
def pictures():
    return segment_pictures(SEGMENT)


@pytest.mark.parametrize(
    ("picture", "name", "label"),
    [
        *(("energy", "silent", "Alice silent, "), ("energy", "active", "Alice on, ")),
        *(("tau", "tau", ""), ("cooperators", "cooperators", "")),
    ],
)
def test_densities(picture, name, label, pictures):
    found = drawn(pictures[picture])
    edges, heights = found[f"{label}measured"]
    assert edges == approx(EDGES) and heights == approx(np.diff(BELOW[name]) / 0.5)
    assert found[f"{label}theory"] == curve(EDGES[1:] - 0.25, 0.9 * heights)
    marks = {label: each[0][0] for label, each in found.items() if len(each[0]) == 2}
    assert marks == {"energy": {"threshold": 2.6}, "tau": {}}.get(picture, {"the design's K": 3})


def test_the_dep_and_the_roc(pictures):
    found, silent, active = drawn(pictures["dep"]), BELOW["silent"], BELOW["active"]
    bars = sum_interval(Share(40 - 40 * silent, 40), Share(50 * active, 50))
    assert found["measured"] == approx(np.array([EDGES, 1 - silent + active, *bars])[:, ::2])
    assert found["theory"] == curve(EDGES, 1 - 0.9 * (silent - active))
    assert (found["1 − ε"][1, 0], found["threshold"][0, 0]) == approx((0.93, 2.6))
    assert pictures["dep"].caption.endswith("beforehand.")
    found = drawn(pictures["roc"])
    assert found["guessing"] == curve([0, 1], [0, 1])
    assert found["covert limit"] == curve([0, 0.93], [0.07, 1])
    assert found["measured"] == curve(1 - silent, 1 - active)
    assert found["theory"] == curve(1 - EXPECTED["silent"], 1 - EXPECTED["active"])


def test_the_throughput(pictures):
    found, connected = drawn(pictures["throughput"]), 1 - BELOW["capacity"]
    wanted = EDGES * np.array([np.ones(5), connected, *Share(50 * connected, 50).interval()])
    assert found["measured"] == approx(wanted[:, ::2])
    assert found["theory"] == curve(EDGES, EDGES * (1 - EXPECTED["capacity"]))
    assert found["the design's rate"][0, 0] == 2.2


@pytest.mark.parametrize("decides_on", ["energy", "score"])
def test_pairs_have_one_bar_and_only_what_varies_is_drawn(decides_on):
    segment = SEGMENT | {"paired": True, "decides_on": decides_on}
    segment["measured"] = {"dep": {"value": 0.6, "low": 0.55, "high": 0.68}}
    segment["expected"] = dict.fromkeys(COUNTS) | {"silent": EXPECTED["silent"]}
    segment["totals"] = SEGMENT["totals"] | {"histograms": COUNTS | {"tau": [9, 0, 0, 0, 0, 9]}}
    segment["axes"] = SEGMENT["axes"] | {"cooperators": {"bins": 1}}
    made = segment_pictures(segment)
    found = drawn(made["dep"])
    assert list(made) == ["energy", "dep", "roc", "throughput"] and "theory" not in found
    assert np.ptp(found["measured"][1:], axis=0) == approx(0)
    if decides_on == "energy":
        assert found["from the pairs"] == curve([2.6], [0.6], [0.55], [0.68])
    else:
        assert set(found) == {"measured", "1 − ε"} and "own score" in made["dep"].caption
    assert segment_pictures(SEGMENT | {"totals": {"silent": 4, "active": 0}}) == {}


@pytest.mark.parametrize("many", [0, 1])
def test_the_evidence_of_few_windows_and_of_many(many):
    paths = {"mean": [0.1, 0.3, 0.4, 0.8], "deviation": [0.2, 0.3, 0.5, 0.6]}
    paths["recent"] = [[1, 2, 3, 4], [4, 3, 2, 1]]
    evidence = {"places": [3, 6, 9, 12], "silent": paths, "active": paths}
    evidence |= {"under_way": [7, 5], "under_way_on": True}
    totals = {"evidence": evidence, "silent_windows": 9 + many, "active_windows": 9 + many}
    picture = evidence_picture(
        SEGMENT | {"totals": totals, "expected": {"evidence": [-0.2, 0.3, 1.1, 1.2]}}
    )
    found, axes, slots = drawn(picture), picture.figure.axes[0], np.arange(0, 13, 3)
    assert found["Alice silent, mean by theory"] == curve(slots, -0.2 * slots)
    assert found["Alice active, mean by theory"] == curve(slots, 0.3 * slots)
    assert found["threshold"][1, 0] == 2.6
    singles = [line.get_xydata().T.tolist() for line in axes.lines if line.get_linestyle() == "-"]
    whole = [[slots.tolist(), [0, *path]] for path in paths["recent"]]
    assert singles == 2 * whole + [[[0, 3, 6], [0, 7, 5]]] * (not many)
    if many:
        assert found["Alice active, mean"] == curve([0, 6, 12], [0, 0.3, 0.8])
        band = axes.collections[0].get_paths()[0].vertices
        assert set(band[:, 1].round(9)) == {0, -0.1, 0.2, 0.3, 0.6, 0.9, 1.4}
    else:
        assert found["Alice active"] == curve(*whole[0])


def test_a_page_escapes_its_text_and_holds_its_pictures(tmp_path):
    picture = Picture("P", "C", new_plot("across", "up", (1.5, 1))[0])
    assert picture.figure.axes[0].get_xlabel() == "across"
    section = Section("T", ["<b>"], table=[("one", "two"), ("three", "four")], pictures=[picture])
    write_page(tmp_path / "page.html", "Title", [section])
    page = (tmp_path / "page.html").read_text()
    assert "&lt;b&gt;" in page and "base64,iVBOR" in page
    assert "<details" not in page and "<thead" not in page


def test_the_reports_sections(monkeypatch):
    keys = {"engine": "statistic", "slots": 50, "users": 9, "cooperators": 3, "note": "N" * 400}
    run, pages = covertlab.run(seed=2, **keys, **LEVELS), []
    folder = RunFolder(run.folder)
    (segment,) = assess_folder(folder)
    monkeypatch.setattr(run_report, "write_page", lambda _, *page: pages.append(page))
    monkeypatch.setattr(run_report, "segment_pictures", lambda each: {"": each["index"]})

    run_report.write_report(None, folder.manifest, run.summary, [segment])
    title, (top, results, _, settings), conclusion = pages.pop()
    assert (title, results.title, results.headed) == ("covertlab run", "Measured against theory", 1)
    assert top.lines[0].startswith("Complete") and conclusion == run.summary["conclusion"]
    rows = dict(settings.table)
    assert settings.folded and rows["run.note"] == "N" * 300 and "link.rate" not in rows

    bad = [{"agrees": False}, {"verdict": "violated"}, {"doubt": "why"}] + [{}] * 10
    many = [
        segment | {"index": n, "totals": segment["totals"] | {"slots": n}} | changes
        for n, changes in enumerate(bad)
    ]
    extras = {"recording": {"captures": 1, "files": [], "slots": 1, "bytes": 1}, "radio": None}
    (brief,) = run.summary["segments"]
    briefs = [brief | {"design": brief["design"] | {"covert": True}} | each for each in bad]
    summary = run.summary | {"status": "failed", "extras": extras, "segments": briefs}
    run_report.write_report(None, folder.manifest, summary, many)
    top, *sections, recording, _ = pages.pop()[1]
    assert top.lines[0].startswith("INCOMPLETE") and len(top.lines) == 3
    said = [" ".join(each.lines) for each in sections[:8:2]]
    for at, words in enumerate(("DISAGREES", "VIOLATED", "But why.")):
        assert [words in each for each in said] == [n == at for n in range(4)]
    assert [each.pictures for each in sections[::2]] == [[], *([n] for n in range(1, 13))]
    assert (sections[2].title, recording.title) == ("Segment 1, from slot 0", "Recordings")
    run_report.write_report(None, folder.manifest, summary | {"segments": briefs[:2]}, many[:2])
    assert pages.pop()[1][1].title == "Segment 0, from slot 0"
