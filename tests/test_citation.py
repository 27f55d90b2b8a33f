"""CITATION.cff, the package and the reports name the same version, authors and paper."""

import html
import re
from importlib import metadata

import yaml

from covertlab.analysis.report.page import write_page
from helpers import ROOT

CITATION = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))


def test_a_report_cites_the_software_and_the_paper(tmp_path):
    write_page(tmp_path / "report.html", "A title", [])
    footer = html.unescape((tmp_path / "report.html").read_text("utf-8").partition("<footer>")[2])
    (paper,) = CITATION["references"]
    wanted = [f"version {metadata.version('covertlab')}", CITATION["authors"][0]["name"]]
    wanted += [paper["title"], paper["identifiers"][0]["value"]]
    wanted += [f"{each['given-names']} {each['family-names']}" for each in paper["authors"]]
    assert [words for words in wanted if words not in footer] == []


def test_the_citation_has_the_packages_version():
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    assert re.findall(r'^version = "(.*)"', project, re.M) == [CITATION["version"]]
