"""The site's contents: the README's table of pages gives the groups, and no page is left out."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from pygments.lexers import get_lexer_by_name  # type: ignore[import-untyped]
from sphinx.application import Sphinx

# The groups of pages that the README's table does not list, by their folder.
_OTHERS = {"docs/notebooks": "Notebooks", ".": "The project"}


def groups(readme: str, pages: Collection[str]) -> dict[str, list[str]]:
    """Each page once, under the first cell of the first row that links to it."""
    manual = re.search(r"^## Manual\n(.*?)(?=^## |\Z)", readme, re.M | re.S)
    homes: dict[str, str] = {}
    for group, cells in re.findall(r"^\| *([^|]+?) *\|(.*)", manual[1] if manual else "", re.M):
        for page in re.findall(r"\]\(([^)#]+)\.\w+[)#]", cells):
            if page in pages:
                homes.setdefault(page, re.sub(r"\]\(.*?\)|[\[`*]", "", group))
    for page in sorted(pages, key=lambda page: ("/" not in page, page)):
        homes.setdefault(page, _OTHERS.get(str(PurePosixPath(page).parent), "More"))
    return {
        group: [page for page, home in homes.items() if home == group] for group in homes.values()
    }


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for group, pages in groups(source[0], app.env.found_docs - {page}).items():
            lines = ["```{toctree}", ":hidden:", f':caption: "{group}"', *pages, "```"]
            source[0] += "\n\n" + "\n".join(lines)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    # Scenario files may leave out TOML's quotes, and most console examples have no prompt.
    for language, lexer in {"toml": "ini", "console": "bash"}.items():
        app.add_lexer(language, type(get_lexer_by_name(lexer)))
