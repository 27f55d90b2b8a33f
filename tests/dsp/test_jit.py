"""Compiled kernels are kept between runs, but never outlive the source that they came from."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

PACKAGE = ROOT / "sdr" / "covertlab"
KERNEL = """
from covertlab.dsp.jit import kernel
from covertlab.dsp.{home} import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = """
from covertlab.dsp.jit import kernels_are_cached
from covertlab.dsp.scaling import scaled
print(kernels_are_cached(), scaled(7), len(scaled.stats.cache_hits))
"""


def copy_with_kernel(home):
    """The dsp package with one more kernel, which takes a constant from the module `home`."""
    dsp = shutil.copytree(PACKAGE / "dsp", Path("covertlab/dsp"), ignore=lambda *_: ["__pycache__"])
    Path("covertlab/__init__.py").touch()
    shutil.copy(PACKAGE / "errors.py", "covertlab")
    (dsp / "scaling.py").write_text(KERNEL.format(home=home))
    with (dsp / f"{home}.py").open("a") as file:
        file.write("\nFACTOR = 2\n")


def edit(module, old, new):
    """It keeps the file's size and time, as unpacking an archive over it may."""
    path = Path(f"covertlab/dsp/{module}.py")
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def called(**variables):
    """Whether kernels were said to be kept, the result, and whether a kept kernel gave it."""
    unset = {"NUMBA_CACHE_DIR": "", "PYTHONPATH": "", "XDG_CACHE_HOME": str(Path("home").resolve())}
    command, environment = [sys.executable, "-B", "-c", CALL], os.environ | unset | variables
    return subprocess.check_output(command, env=environment, text=True).strip()


def test_an_edited_generator_is_compiled_again_in_numbas_own_folder():
    copy_with_kernel("generator")
    assert called(NUMBA_CACHE_DIR="kept") == "False 14 0"
    assert called(NUMBA_CACHE_DIR="kept") == "True 14 1"
    edit("generator", "FACTOR = 2", "FACTOR = 3")
    assert called(NUMBA_CACHE_DIR="kept") == "False 21 0"
    assert not Path("home").exists()


def test_an_edit_to_any_other_module_counts_too():
    copy_with_kernel("constants")
    assert called() == "False 14 0"
    edit("constants", "FACTOR = 2", "FACTOR = 3")
    assert called() == "False 21 0"


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_where_the_folder_can_not_be_written_no_kernel_is_kept_elsewhere(variable):
    copy_with_kernel("constants")
    Path("file").touch()
    assert called(**{variable: "file/kept"}) == "False 14 0"
    assert not list(Path().rglob("*.nbi"))


def test_kernels_depend_on_no_source_outside_dsp():
    def imports(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{each.name}" for each in node.names)
            elif isinstance(node, ast.Import):
                yield from (each.name for each in node.names)

    compiling = [p for p in PACKAGE.rglob("*.py") if "kernel\ndef " in p.read_text()]
    packages = {path.relative_to(PACKAGE).parts[0] for path in compiling}
    assert packages == {"dsp", "capture", "message"}
    for path in compiling:  # The list grows by what they import.
        for name in imports(path):
            if name.startswith("covertlab.") and name.split(".")[1] not in ("arrays", "errors"):
                assert name.startswith("covertlab.dsp."), (path, name)
                if (module := PACKAGE / "dsp" / f"{name.split('.')[2]}.py") not in compiling:
                    compiling.append(module)
