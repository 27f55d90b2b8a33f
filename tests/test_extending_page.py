"""The examples of docs/extending.md, run as a reader would run them."""

import re
import runpy

import pytest

from helpers import ROOT

PAGE = ROOT / "docs" / "extending.md"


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
