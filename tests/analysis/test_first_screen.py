"""What a user sees first: in the terminal, and in a real Chromium at two sizes."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import covertlab
from covertlab.analysis.report import run_report
from covertlab.cli.main import main
from covertlab.studies import sweep_plots
from helpers import ROOT, wait_until
from live import new_session, running

SCREENS = ({"width": 1366, "height": 650}, {"width": 360, "height": 640})
QUIET = "--seed 1 --publish none --control none"


@pytest.fixture(scope="module")
def page():
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )
        yield browser.new_page()


@pytest.fixture
def first_screen(page, capfd, monkeypatch):
    """Run a command, and check that its terminal and its report open with the same conclusion."""
    monkeypatch.setattr(run_report, "segment_pictures", lambda segment: {})

    def look(command):
        capfd.readouterr()
        assert main(command.split()) == 0
        printed, _, rest = capfd.readouterr().out.partition("\n\n")
        page.goto(Path("out/report.html").resolve().as_uri())
        card = page.locator("#conclusion")
        for screen in SCREENS:
            page.set_viewport_size(screen)
            box = card.bounding_box()
            assert 0 <= box["y"] < box["y"] + box["height"] <= screen["height"]
            assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]
        lines = [line.removeprefix("  - ") for line in printed.splitlines()]
        assert list(filter(None, card.inner_text().splitlines())) == lines
        body = page.locator("body").inner_text()
        assert all(body.count(line) == 1 and line not in rest for line in lines[:2])
        return card.get_attribute("class"), printed

    return look


def test_a_message_that_did_not_arrive(first_screen):
    for name in ("letter", "alice", "bob"):
        Path(name).write_text(name * 12)
    keys = "--set message.key_file=alice --set message.bob_key_file=bob --set message.patience=50"
    tone, shown = first_screen(f"run --message letter {keys} {QUIET} --out out")
    assert tone == "bad" and "0 of 72 bytes arrived" in shown
    assert shown.startswith("The message was NOT delivered; as a whole it is NOT covert")


def test_a_run_with_a_violated_segment_between_good_ones(first_screen):
    session = new_session(None, out=Path("out"), epsilon=0.2, sample_rate=2e7, note="long " * 150)
    with running(session):
        for power, count in ((1, 1), (None, 2)):
            wait_until(lambda n=count: len(got := session.assessed()) == n and _judged(got[-1]))
            session.controller.change({"link.alice_power": power, "link.cooperators": power})
        wait_until(lambda: len(got := session.assessed()) == 3 and _judged(got[-1]))
    tone, shown = first_screen("report out")
    assert tone == "bad" and shown.startswith("Covertness is VIOLATED in 1 of 3 segments.")


def test_control_asks_a_live_run_for_its_conclusion(capfd):
    with running(new_session(alice_power=1, cooperators=1)) as session:
        assert main(["control", session.broadcast.endpoint]) == 0
    lines = capfd.readouterr().out.splitlines()
    assert "VIOLATED" in lines[0] or "NOT covert" in lines[0]
    assert "running" in lines[-1]


def _judged(segment):
    return segment["totals"]["slots"] > 2000


def test_a_sweep_counts_and_marks_its_violated_points(first_screen, page, no_plots):
    flags = "--engine statistic --slots 4000 --epsilon 0.1 --alice-power 1 --seed 1 --workers 1"
    command = f"sweep --vary cooperators=1,128,2,900 {flags} --out out"
    tone, shown = first_screen(command)
    assert tone == "bad" and shown.startswith("Covertness is VIOLATED at 2 of 4 points.")
    assert "consistent with covert at 1 of 4" in shown and "no design at 1 of 4" in shown
    assert [row.split()[:3] for row in page.locator("tr.marked").all_inner_texts()] == [
        *(["!", "1", "VIOLATED"], ["!", "2", "VIOLATED"])
    ]
    with Path("out/table.csv").open() as file:
        assert [row["tone"] for row in csv.DictReader(file)] == ["bad", "good", "bad", ""]


def test_a_sweeps_plot_crosses_out_its_violated_points(no_plots):
    keys = {"engine": "statistic", "slots": 2000, "alice_power": 0.5, "seed": 1, "workers": 1}
    sweep = covertlab.sweep(vary={"cooperators": [64, 1]}, **keys)
    _, picture = next(sweep_plots.sweep_pictures(sweep.summary["vary"], sweep.summary["points"]))
    (crosses,) = [line for line in picture.figure.axes[0].lines if line.get_marker() == "x"]
    assert crosses.get_xydata().tolist() == [[1, sweep.table["dep"][1]]]
    assert sweep._repr_html_().startswith("<p>Covertness is VIOLATED at 1 of 2 points.")


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("covertlab.studies.sweep_report.sweep_pictures", lambda *_: [])


def test_a_sweep_gives_each_messages_verdict_and_delivery(first_screen, page, no_plots):
    for name in ("alice", "bob"):
        Path(name).write_text(name * 12)
    Path("letter").write_bytes(bytes(2000))
    keys = "--set message.key_file=alice --set message.patience=60 --seed 1 --workers 1"
    vary = "--vary message.bob_key_file=alice,bob"
    tone, shown = first_screen(f"sweep --message letter {vary} {keys} --out out")
    assert tone == "bad" and shown.startswith(
        "The message was NOT delivered at 1 of 2 points; as a whole it is NOT covert (by theory) "
        "at 2 of 2 points."
    )
    right, wrong = (row.split("\t")[2:5] for row in page.locator("tr.marked").all_inner_texts())
    assert (right[0], right[2]) == ("NOT covert", "delivered")
    assert float(right[1].removesuffix(" (theory)")) < 0.95
    assert wrong[2] == "NOT delivered (0 of 2,000 bytes)"


def test_a_sweep_adds_the_points_that_only_theory_shows_to_leak(no_plots):
    keys = {"engine": "statistic", "cooperators": 1, "alice_power": 1, "seed": 1, "workers": 1}
    claim = covertlab.sweep(vary={"slots": [20, 2000]}, **keys).summary["conclusion"]["claim"]
    assert claim == (
        "Covertness is VIOLATED at 1 of 2 points; the design is NOT covert (by theory) at 1 more."
    )


def test_a_sweeps_advice_gives_every_point_a_verdict(no_plots):
    keys = {"vary": {"epsilon": [0.2, 0.1]}, "engine": "statistic", "seed": 1, "workers": 1}
    conclusion = covertlab.sweep(slots=50, **keys).summary["conclusion"]
    assert conclusion["claim"] == "There is not enough data to test covertness at 2 of 2 points."
    again = covertlab.sweep(slots=int(conclusion["next_step"].split()[-1]), **keys)
    assert "not enough data" not in json.dumps(again.summary["conclusion"])


def test_a_sweep_of_the_first_release_gets_a_conclusion(first_screen, no_plots):
    stored = shutil.copytree(ROOT / "tests" / "studies" / "sweep-v1", "out")
    described = json.loads(Path(stored, "sweep.json").read_text())
    ((key, values),) = described["vary"].items()
    keys = " ".join(f"--set {name}={value}" for name, value in described["scenario"].items())
    tone, shown = first_screen(f"sweep --vary {key}={','.join(map(str, values))} {keys} --out out")
    assert tone == "unsure" and "not enough data to test covertness at 1 of 2 points" in shown
