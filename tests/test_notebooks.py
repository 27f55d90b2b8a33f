"""The notebooks and the examples of docs/extending.md, run as a reader would run them."""

import os
import re
import runpy

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

from helpers import ROOT

NOTEBOOKS = ROOT / "docs" / "notebooks"
PAGE = ROOT / "docs" / "extending.md"


@pytest.fixture
def executed(tmp_path_factory, monkeypatch):
    """A notebook's outputs, from a kernel on this Python that opens no network port."""
    private = tmp_path_factory.mktemp("kernel")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(private))
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def execute(notebook):
        kernel = AsyncKernelManager(transport="ipc", ip=str(private / "k"))
        client = NotebookClient(notebook, km=kernel, timeout=240)
        client.execute(cleanup_kc=True, env=dict(os.environ))
        return [output for cell in notebook.cells for output in cell.get("outputs", ())]

    return execute


def shown(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def printed(outputs):
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    return "".join(output.text for output in outputs if output.output_type == "stream")


def numbers(text):
    return [[float(n) for n in re.findall(r"\d\.\d+", line)] for line in text.splitlines()]


def stored(name):
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or "%matplotlib" in cell.source for cell in notebook.cells)
    return notebook


def test_the_papers_result(executed):
    outputs = executed(stored("paper_result"))
    design, run = shown(outputs, "text/html")
    assert "<table>" in design and "agrees" in run
    assert len(shown(outputs, "image/png")) == 2
    weakest, by_lot, bare = numbers(printed(outputs))
    assert by_lot[0] == pytest.approx(weakest[0], abs=0.02) and bare[0] < 0.5
    assert weakest[1] > 5 * by_lot[1]


def test_a_scheme_of_ones_own(executed):
    outputs = executed(stored("own_scheme"))
    assert len(shown(outputs, "text/html")) == 2 and len(shown(outputs, "image/png")) == 1
    mine, papers = numbers(printed(outputs))
    assert min(mine[1], papers[1]) > 0.9 and mine[2] > papers[3]


def test_a_learned_warden(executed):
    outputs = executed(stored("learned_warden"))
    _, alone, four = shown(outputs, "text/html")
    assert "violat" not in alone.lower() and "violat" in four.lower()
    assert numbers(printed(outputs))[0][0] > 0.7


def test_every_notebook_has_a_test():
    names = {path.stem for path in NOTEBOOKS.glob("*.ipynb")}
    assert names == {"paper_result", "own_scheme", "learned_warden"}


@pytest.mark.parametrize("name", ["own_cover", "own_law", "own_warden"])
def test_the_page_holds_each_example_and_what_it_prints(name, capsys):
    path = ROOT / "docs" / "examples" / f"{name}.py"
    runpy.run_path(str(path), run_name="__main__")
    whole = f"```python\n{path.read_text()}```\n\n```text\n{capsys.readouterr().out}```"
    assert whole in PAGE.read_text()


def test_the_pages_other_python_runs_in_order():
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    names = {"__name__": "page"}
    exec("\n".join(blocks), names)
    assert names["tested"].summary["agrees"] and names["tested"].summary["design"]["covert"]
    assert names["blind"].summary["agrees"] and names["blind"].summary["theory"]["dep"] == 1
    assert names["X"].shape == (1000, 2 * 64)
    assert len(set(names["sweep"].table["dep"])) == 3
