"""The files beside a model that its code names, whether or not that code has run yet."""

import ast
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from covertlab.models.installed import is_installed


def imported_by(model: Path) -> dict[str, Path]:
    """The modules beside it that it imports, and so on from those, by their names."""
    found, waiting = dict[str, Path](), [model]
    while waiting:
        for name in _imports(file := waiting.pop(), file.parent.relative_to(model.parent).parts):
            stem = model.parent.joinpath(*name.split("."))
            for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
                is_new = name not in found and path != model and path.is_file()
                if is_new and not is_installed(str(path)):
                    found[name] = path
                    waiting.append(path)
    return found


def named_by(model: Path) -> Iterator[Path]:
    """Those modules, and the files and folders whose names are written out in any of the code."""
    modules = imported_by(model).values()
    yield from modules
    for file in (model, *modules):
        for node in _nodes(file):
            if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
                # `with_suffix` takes a bare suffix.
                for name in (text, file.stem + text) if text.startswith(".") else (text,):
                    path = Path(os.path.normpath(file.parent / name))
                    # Unlike Path's, this test takes text that is too long for a name.
                    if model.parent in path.parents and path != model and os.path.exists(path):  # noqa: PTH110
                        yield path


def _nodes(file: Path) -> Iterator[ast.AST]:
    with suppress(OSError, SyntaxError, ValueError):  # Running it will say what is wrong.
        yield from ast.walk(ast.parse(file.read_bytes()))


def _imports(file: Path, package: tuple[str, ...]) -> Iterator[str]:
    for node in _nodes(file):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start: list[str] = []
            if isinstance(node, ast.ImportFrom):
                start += package[: len(package) + 1 - node.level] if node.level else ()
                start += node.module.split(".") if node.module else ()
            for alias in node.names:
                parts = start + alias.name.split(".")
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
