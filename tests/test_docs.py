"""The docs are run: their `sh` and `python` blocks, their links, and their tables of keys."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from covertlab.cli.main import COMMANDS, build_app, main
from covertlab.scenario.model import KEYS
from helpers import ROOT, measured

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EVERYTHING = "\n".join(page.read_text() for page in PAGES)
# Other pages' Python needs a live run or a flowgraph, and their own tests run it.
PYTHON_PAGES = ("python.md", "run-folder.md", "tutorial.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture(autouse=True)
def _examples(monkeypatch, tmp_path, _in_scratch_folder):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    monkeypatch.setenv(
        "XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    )
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") or page.name in PYTHON_PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_work(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "covertlab"
        assert main(arguments) == 0, line
    if page.name in PYTHON_PAGES:
        subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], check=True)


def test_the_example_scenario_is_valid():
    Path("example.toml").write_text(blocks(ROOT / "docs" / "scenarios.md", "toml")[0])
    assert main(["design", "example.toml"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_key_and_flag_is_documented():

    commands = get_command(build_app()).commands
    assert set(commands) == set(COMMANDS)
    flags = {name for command in commands.values() for each in command.params for name in each.opts}
    wanted = [*KEYS, *(flag for flag in flags if flag.startswith("--"))]
    assert [word for word in wanted if word not in EVERYTHING] == []


ROWS = re.findall(
    r"^\| [^|]+ \| (?:`(.*)`)? \| (\d+) \| ([\d.]+) \| "
    r"\**([\d.]+)\** ± ([\d.]+) \| ([^|]+) \| \S+ \| (.+) \|$",
    (ROOT / "docs" / "guarantee.md").read_text(),
    re.M,
)


def test_the_guarantee_page_has_its_rows():
    assert len(ROWS) == (ROOT / "docs" / "guarantee.md").read_text().count(" ± ") > 15


@pytest.mark.parametrize(
    ("flags", "k", "power", "dep", "half", "theory", "covert"), ROWS, ids=[row[0] for row in ROWS]
)
def test_the_guarantee_pages_figures(
    flags, k, power, dep, half, theory, covert, monkeypatch, capsys
):
    """Each row's command, cut short: its design and theory are the page's, and so is its DEP."""
    monkeypatch.setattr("covertlab.analysis.report.run_report.write_report", lambda *_: None)
    slots = "60000" if "0.999" in flags else "5000"
    short = [
        "--engine",
        "statistic",
        "--seed",
        "1",
        "--slots",
        slots,
        "--publish",
        "none",
        "--json",
    ]
    if "antennas" in flags:
        short += ["--slots", "2000", "--set", "training_slots=4000"]
    assert main(["run", *shlex.split(flags), *short]) == 0
    summary = json.loads(capsys.readouterr().out)
    design, found = summary["design"], summary["measured"]["dep"]
    assert (design["cooperators"], f"{design['alice_power']:.3f}") == (int(k), power)
    assert {True: "yes", False: "no", None: "no guarantee"}[design["covert"]] == covert
    predicted = summary["theory"]["dep"]
    assert theory == ("measured only" if predicted is None else f"{predicted:.4f}")
    assert abs(found["value"] - float(dep)) < found["high"] - found["low"] + float(half)


PRICES = re.findall(
    r"^\| [^|]+ \| (?:`(.*)`)? \| (\d+) \| ([\d.]+) \| ([\d.]+) \| `?([^|`]+)`? \| "
    r"([\d.]+) to ([\d.]+) \| ([\d.]+) \| (.+) \|$",
    (ROOT / "docs" / "guarantee.md").read_text(),
    re.M,
)


@pytest.mark.parametrize("row", PRICES, ids=[row[0] for row in PRICES])
def test_a_run_bears_out_each_price(row):
    flags, k, power, rate, against, low, high, throughput, price = row
    words = shlex.split(flags)
    keys = dict(word.split("=") for word in words if "=" in word)
    keys |= {"cooperators": k, "alice_power": power, "rate": rate, "engine": "statistic"}
    slots = 40_000 if "0.999" in flags else 1500 if "pilots" in flags or "=20" in flags else 8000
    keys |= {"paired": True, "slots": slots, "training_slots": min(4000, slots)}
    found = measured("pilots" if "pilots" in words else None, **keys)
    dep = found["dep_bound"] if against == "every warden" else found["wardens"][against]["dep"]
    slack = dep["high"] - dep["low"]
    assert found["verdict"] != "violated"
    assert float(low) >= 0.95 and float(low) - slack < dep["value"] < float(high) + slack
    carried = found["measured"]["throughput"]
    assert abs(carried["value"] - float(throughput)) < carried["high"] - carried["low"] + 0.001
    if price.endswith("%"):
        assert abs(100 * (1 - float(throughput) / float(PRICES[0][7])) - int(price[:-1])) < 1


def test_the_first_price_is_that_of_its_command(capsys):
    assert len(PRICES) == 12 and main(["design", "--model", "measured", "--json"]) == 0
    design = json.loads(capsys.readouterr().out)
    assert (str(design["cooperators"]), f"{design['alice_power']:.4f}") == PRICES[0][1:3]
