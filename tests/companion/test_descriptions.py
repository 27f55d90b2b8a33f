"""The blocks' YAML, and `covertlab grc`."""

import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from gnuradio import gr
from gnuradio.gr.gateway import gateway_block
from mako.template import Template

from covertlab.blocks import descriptions
from covertlab.cli.main import main
from helpers import ROOT

SHIPPED = sorted(descriptions.SHIPPED.glob("*.block.yml"))
# Bases, parts of blocks that have a description, and blocks that need Python callbacks.
NOT_FOR_COMPANION = {
    *("Block", "PlannedBlock", "Channel", "Assembly", "Scorer"),
    *("Channeliser", "Framer", "KeyedModulator", "MessageReceiver"),
    *("SpreadTransmitter", "SpreadReceiver", "Listener"),
    *("QueueSource", "Tap"),
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("GRC_HIER_PATH", raising=False)
    monkeypatch.delattr(gr, "paths", raising=False)
    return tmp_path


def block_classes(package):
    for found in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
        for name, kind in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
            own = kind.__module__ == found.name and not name.startswith("_")
            if own and issubclass(kind, gateway_block | gr.hier_block2):
                yield found.name, name


def test_every_block_has_a_description():
    described = "".join(path.read_text() for path in SHIPPED)
    found = [*block_classes("covertlab.blocks"), *block_classes("covertlab.companion")]
    assert len(found) > len(NOT_FOR_COMPANION)
    lacking = {name for module, name in found if f"from {module} import {name}\n" not in described}
    assert lacking == NOT_FOR_COMPANION


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_a_description_is_whole_and_documented(path, home):
    descriptions.install(home)
    block = yaml.safe_load((home / path.name).read_text())
    assert path.name == f"{block['id']}.block.yml"
    assert "os.execv" in block["templates"]["imports"]
    exec(block["templates"]["imports"], {"__name__": "flowgraph"})
    ports = [*block.get("inputs", []), *block.get("outputs", [])]
    for part in (*block["parameters"], *ports):
        assert re.sub(r" \(.*\)", "", part["label"]) in block["documentation"]
    assert block["label"] in "".join(page.read_text() for page in ROOT.glob("docs/*.md"))


def test_any_path_to_python_stays_text(home, monkeypatch):
    python = "/o'neil's \"lab\"/${x} <%é%>/#/python"
    monkeypatch.setattr(sys, "executable", python)
    descriptions.install(home)
    imports = yaml.safe_load((home / SHIPPED[0].name).read_text())["templates"]["imports"]
    started = []
    monkeypatch.setattr(sys, "executable", "/usr/bin/python3")
    monkeypatch.setattr("os.execv", lambda path, arguments: started.append(path))
    exec(Template(imports).render(), {"__name__": "__main__"})
    assert started == [python]


def grc(capsys, *arguments):
    assert main(["grc", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_install_again_and_remove_leave_the_users_blocks_alone(home, capsys):
    own = home / ".grc_gnuradio" / "mine.block.yml"
    own.parent.mkdir()
    own.write_text("id: mine")
    folder = Path(grc(capsys)["folder"])
    assert folder.parent == own.parent
    stale, beside = folder / "covertlab_old.block.yml", folder / "covertlab_mine.block.yml"
    stale.write_text((folder / SHIPPED[0].name).read_text())
    beside.write_text("id: covertlab_mine")
    assert len(grc(capsys)["installed"]) == len(SHIPPED)
    assert not stale.exists()
    assert len(grc(capsys, "--remove")["removed"]) == len(SHIPPED)
    assert {path for path in own.parent.rglob("*") if path.is_file()} == {own, beside}
    assert (own.read_text(), beside.read_text()) == ("id: mine", "id: covertlab_mine")


def test_a_users_file_is_never_overwritten(home, capsys):
    taken = home / "blocks" / descriptions.FOLDER_NAME / SHIPPED[-1].name
    taken.parent.mkdir(parents=True)
    taken.write_text("id: mine")
    assert main(["grc", "--out", "blocks"]) == 2
    assert taken.name in capsys.readouterr().err
    assert [path.read_text() for path in taken.parent.iterdir()] == ["id: mine"]


def test_a_later_releases_folder_never_hides_the_old_one(home, monkeypatch):
    old, new = home / ".grc_gnuradio", home / "state"
    monkeypatch.setattr(gr, "paths", SimpleNamespace(persistent=lambda: str(new)), raising=False)
    assert descriptions.users_folder() == new
    old.mkdir()
    assert descriptions.users_folder() == old
    new.mkdir()
    assert descriptions.users_folder() == new
    monkeypatch.setenv("GRC_HIER_PATH", "~/named")
    assert descriptions.users_folder() == home / "named"
