"""The site of tools/docs: its build, its pages in a browser, and what its notebooks show."""

import os
import re
import shutil
import subprocess
import sys
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

import covertlab
from covertlab import theory
from helpers import ROOT
from manual.contents import groups

pytestmark = pytest.mark.timeout(600)


def build(out, *arguments):
    path = os.pathsep.join([str(ROOT / "tools"), os.environ.get("PYTHONPATH", "")])
    return subprocess.run(
        [sys.executable, "-m", "manual", "--out", out, *arguments],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    done = build(out)
    assert done.returncode == 0, done.stderr
    return out / "html"


@pytest.fixture(scope="module")
def pages(site):
    paths = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    return {path: BeautifulSoup(path.read_bytes(), "html.parser") for path in paths}


@pytest.fixture
def tab():
    """A tab that may load files and nothing else."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-background-networking"],
        )
        page, faults = browser.new_page(offline=True), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request", lambda sent: sent.url.startswith(("file:", "data:")) or faults.append(sent)
        )
        page.on("requestfailed", lambda sent: faults.append(sent))
        yield page
    assert faults == []


def test_every_page_is_in_the_contents(site, pages):
    listed = {link["href"] for link in pages[site / "index.html"].select(".sidebar-tree a")}
    sources = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/notebooks/*.ipynb")]
    assert listed >= {path.relative_to(ROOT).with_suffix(".html").as_posix() for path in sources}


def test_the_contents_follow_the_readme_and_take_new_pages():
    readme = (
        "| Figure | [x](docs/new.md) |\n## Manual\n| To | Read |\n| --- | --- |\n"
        "| Start | [b](docs/b.md#top), [a](docs/a.md) |\n| Again | [a](docs/a.md), [c](x.py) |\n"
    )
    assert groups(readme, {"docs/a", "docs/b", "docs/new", "docs/notebooks/n"}) == {
        "Start": ["docs/b", "docs/a"],
        "More": ["docs/new"],
        "Notebooks": ["docs/notebooks/n"],
    }


def test_links_lead_somewhere_and_nothing_is_loaded_from_the_network(pages):
    for path, page in pages.items():
        for tag in page.select("[href], [src]"):
            url = urlsplit(tag.get("href", tag.get("src")))
            if url.scheme or url.netloc:
                assert tag.name == "a", (path.name, tag)
                continue
            target = (path.parent / url2pathname(url.path)).resolve() if url.path else path
            assert target.is_file(), (path.name, tag)
            if url.fragment and "reference" in tag.get("class", ()):
                assert pages[target].find(id=unquote(url.fragment)), (path.name, tag)


def test_every_equation_is_drawn(pages, tab):
    counts = {path: len(page.select(".math")) for path, page in pages.items()}
    assert sum(counts.values()) > 20
    for path in filter(counts.get, counts):
        tab.goto(path.as_uri())
        expect(tab.locator(".math mjx-container")).to_have_count(counts[path], timeout=60_000)
        # MathJax draws an unknown command in red, and goes on.
        faulty = tab.locator(".math:has(mjx-merror, [mathcolor=red])")
        assert faulty.all_text_contents() == [], path.name


def test_no_equation_is_left_as_text(pages):
    for path, page in pages.items():
        prose = [
            text
            for text in page.select_one("#furo-main-content").find_all(string=re.compile(r"\$"))
            if not text.find_parent(["code", "pre"])
        ]
        assert prose == [], path.name


def test_search_finds_a_page(site, tab):
    tab.goto(f"{(site / 'search.html').as_uri()}?q=channeliser")
    tab.locator("#search-results a[href*='fdma.html']").first.wait_for()


def test_the_api_page_has_every_public_name(site, pages):
    page = pages[site / "docs" / "api.html"]
    names = [f"covertlab.{name}" for name in covertlab.__all__]
    names += [f"covertlab.theory.{name}" for name in theory.__all__ if name != "paper"]
    blocks = (ROOT / "docs" / "blocks.md").read_text(encoding="utf-8")
    names += [f"covertlab.{n}" for n in re.findall(r"`((?:blocks|companion)\.[\w.]+)\(", blocks)]
    assert [name for name in names if not page.find(id=name)] == []
    assert "|h_mb|²" in page.find(id="covertlab.theory.paper.tau").parent.text


def test_a_broken_link_or_notebook_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "a.md").write_text("# A\n")
    (tmp_path / "README.md").write_text("# B\n[1](docs/gone.md) [2](docs/a.md#lost) ![3](no.png)\n")
    cells = [nbformat.v4.new_markdown_cell("# N"), nbformat.v4.new_code_cell("1 / 0")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "docs" / "n.ipynb")
    done = build(tmp_path / "site", "--source", tmp_path)
    assert done.returncode == 1
    assert all(name in done.stderr for name in ("gone", "lost", "no.png", "ZeroDivisionError"))


def executed(site, name):
    """A notebook's outputs, from the site's build."""
    path = site.parent / "jupyter_execute" / "docs" / "notebooks" / f"{name}.ipynb"
    return [output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ())]


def shown(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def printed(outputs):
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    return "".join(output.text for output in outputs if output.output_type == "stream")


def numbers(text):
    return [[float(n) for n in re.findall(r"\d\.\d+", line)] for line in text.splitlines()]


def test_the_papers_result(site):
    outputs = executed(site, "paper_result")
    design, run = shown(outputs, "text/html")
    assert "<table>" in design and "agrees" in run
    assert len(shown(outputs, "image/png")) == 2
    weakest, by_lot, bare = numbers(printed(outputs))
    assert by_lot[0] == pytest.approx(weakest[0], abs=0.02) and bare[0] < 0.5
    assert weakest[1] > 5 * by_lot[1]


def test_a_scheme_of_ones_own(site):
    outputs = executed(site, "own_scheme")
    assert len(shown(outputs, "text/html")) == 2 and len(shown(outputs, "image/png")) == 1
    mine, papers = numbers(printed(outputs))
    assert min(mine[1], papers[1]) > 0.9 and mine[2] > papers[3]


def test_a_learned_warden(site):
    outputs = executed(site, "learned_warden")
    _, alone, four = shown(outputs, "text/html")
    assert "violat" not in alone.lower() and "violat" in four.lower()
    assert numbers(printed(outputs))[0][0] > 0.7


def test_the_notebooks_are_stored_bare_and_shown_with_outputs(site, pages):
    paths = sorted(ROOT.glob("docs/notebooks/*.ipynb"))
    assert [path.stem for path in paths] == ["learned_warden", "own_scheme", "paper_result"]
    for path in paths:
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert not any(c.get("outputs") or "%matplotlib" in c.source for c in notebook.cells)
        assert pages[site / "docs" / "notebooks" / f"{path.stem}.html"].select(".cell_output table")
