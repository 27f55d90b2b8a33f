"""Build the manual as a site that needs no network. A warning or a broken link fails the build."""

import argparse
import logging
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

HERE = Path(__file__).parent
ROOT = HERE.parent.parent


def build(source: Path, out: Path, run_notebooks: bool) -> int:
    """Leave the pages in `out`/html and the notebooks, as run, in `out`/jupyter_execute."""
    # Sphinx would keep the pages of removed files, and not repeat the warnings of unchanged ones.
    for made in ("html", "jupyter_execute"):
        shutil.rmtree(out / made, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(HERE)]
        options += ["--doctree-dir", scratch, "--define", f"run_notebooks={run_notebooks:d}"]
        if status := build_main([*options, str(source), str(out / "html")]):
            return int(status)
    print(shutil.copy(out / "html" / "README.html", out / "html" / "index.html"))
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tools/docs", description=__doc__)
    parser.add_argument("--source", type=Path, default=ROOT, help="the folder that has README.md")
    parser.add_argument("--out", type=Path, default=ROOT / "site", help="default: site/")
    parser.add_argument("--quick", action="store_true", help="do not run the notebooks")
    logging.basicConfig()  # Or the theme would turn on every library's progress messages.
    given = parser.parse_args()
    sys.exit(build(given.source.resolve(), given.out.resolve(), not given.quick))
