"""Runs each notebook as Sphinx reads it. MyST-NB would do so too, but over open TCP ports."""

import os
import tempfile
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

_files: Any = nbformat  # It has no annotations.


def _run(app: Sphinx, page: str, source: list[str]) -> None:
    if not app.config.run_notebooks or app.env.doc2path(page).suffix != ".ipynb":
        return
    notebook = _files.reads(source[0], 4)
    with tempfile.TemporaryDirectory() as scratch:
        # The kernel is this Python, whatever kernels and settings the user has.
        specs = KernelSpecManager(kernel_dirs=[])
        kernel = AsyncKernelManager(transport="ipc", ip=f"{scratch}/k", kernel_spec_manager=specs)
        settings = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
        # scikit-learn would count the physical cores, and warn where a container hides them.
        settings |= {"IPYTHONDIR": scratch, "LOKY_MAX_CPU_COUNT": "1"}
        try:
            NotebookClient(notebook, km=kernel, timeout=240).execute(
                cleanup_kc=True, cwd=scratch, env=settings
            )
        except CellExecutionError as error:
            getLogger(__name__).warning("%s", error, location=page)
    source[0] = _files.writes(notebook)


def setup(app: Sphinx) -> None:
    app.add_config_value("run_notebooks", True, "env")
    app.connect("source-read", _run)
