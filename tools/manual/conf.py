"""Sphinx's settings. The source folder is the checkout, so links work as on a code host."""

from importlib import metadata, util

project = "covertlab"
release = metadata.version("covertlab")
author = "The covertlab contributors"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx-mathjax-offline",
    "manual.contents",
    "manual.docstrings",
    "manual.notebooks",
]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]
# Sphinx would otherwise walk through environments and runs.
exclude_patterns = [".*", "**/.*", "runs", "sweeps", "site", "sdr", "tests"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
highlight_language = "text"

nb_execution_mode = "off"
nb_output_stderr = "warn"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_mock_imports = [] if util.find_spec("gnuradio") else ["gnuradio", "pmt"]
autodoc_inherit_docstrings = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"covertlab {release}"
html_show_copyright = False
html_show_search_summary = False  # A browser lets no local page read another.
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
