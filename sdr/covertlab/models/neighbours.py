"""A user's own files: telling them from installed code, and finding those that a model names."""

import ast
import os
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# What models and their pickles are made with, wherever it has been put.
_LIBRARIES = ("covertlab", "cloudpickle", "numpy", "scipy", "numba", "pydantic", "sklearn")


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
    """Those modules, and the files and folders whose names are written out in any of the code.

    That code need not have run yet.
    """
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


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to covertlab."""
    path = Path(file).resolve()
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    if packaged or file.startswith("<frozen") or not _known_folders().isdisjoint(path.parents):
        return True
    return any(part.name in _installed_in(part.parent) for part in (path, *path.parents))


@cache
def _known_folders() -> set[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    for spec in filter(None, map(find_spec, _LIBRARIES)):
        folders += spec.submodule_search_locations or ()
    return {Path(folder).resolve() for folder in folders}


@cache
def _installed_in(folder: Path) -> set[str]:
    """The names that `pip install --target` has put there."""
    try:
        records = [record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD")]
    except (OSError, ValueError):
        return set()
    return {line.split(",")[0].split("/")[0] for text in records for line in text.splitlines()}
