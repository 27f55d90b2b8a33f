"""Running a model's file as `python model.py` would: with the modules and the files beside it.

Each file has its own copies of the modules beside it, under private names. So two folders may
both have a `utils.py`, and a folder's `random.py` can't stand in for anyone else's.
"""

import builtins
import importlib
import itertools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from covertlab.models.neighbours import is_installed, named_by
from covertlab.text import check_size

MAX_CODE_BYTES = 16 << 20
_PREFIX = "covertlab_user_"

_numbers = itertools.count(1)
_latest: dict[Path, "ModelFile"] = {}
_by_package: dict[str, "ModelFile"] = {}
# The stamps of modules that the user's script had imported before a model asked for them.
_shared: dict[str, object] = {}
# Plain names that stand for private modules until the user's code returns.
_aliases: set[str] = set()


class ModelFile:
    """A file that has been run. `content` holds the very bytes, and `read` what it has opened."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self.content = path, content
        self.read: dict[Path, object] = {}
        self._named = set(named_by(path))
        self._package = f"{_PREFIX}{next(_numbers)}"
        self._builtins = vars(builtins) | {"__import__": self._import}
        _by_package[self._package] = self
        spec = ModuleSpec(self._package, None, is_package=True)
        spec.submodule_search_locations = [str(path.parent)]
        sys.modules[self._package] = module_from_spec(spec)
        self.module = ModuleType(f"{self._package}_{path.stem}")
        sys.modules[self.module.__name__] = self.module
        importlib.invalidate_caches()
        try:
            self.run(self.module, path, content)
        finally:
            forget_aliases()
        self.read_at_first = sorted(file for file in self.read if file.is_file())

    def run(self, module: ModuleType, path: Path, content: bytes) -> None:
        # Not by importlib, whose bytecode cache misses an edit within the same second.
        vars(module).update(__file__=str(path), __source__=content, __builtins__=self._builtins)
        vars(module)["__model_file__"] = self._package
        exec(compile(content, path, "exec"), vars(module))

    def is_current(self, content: bytes) -> bool:
        unchanged = all(_stamp(file) == stamp for file, stamp in list(self.read.items()))
        return unchanged and content == self.content and set(named_by(self.path)) == self._named

    def private_name(self, name: str) -> str | None:
        """The name of this file's own copy of a module, if the module is beside it."""
        top = name.partition(".")[0]
        if f"{self._package}.{top}" in sys.modules:
            return f"{self._package}.{name}"
        if top in sys.stdlib_module_names or top in ("covertlab", self.path.stem):
            return None
        if (spec := PathFinder.find_spec(top, [str(self.path.parent)])) is None:
            return None
        if spec.origin is None:  # A plain folder counts only if nothing else has its name.
            is_taken = top not in _aliases and (top in sys.modules or _is_elsewhere(top))
            return None if is_taken else f"{self._package}.{name}"
        if is_installed(spec.origin):
            return None
        origin, imported = Path(spec.origin), getattr(sys.modules.get(top), "__file__", None)
        if imported and top not in _aliases and Path(imported).resolve() == origin:
            # The script may have set values in it, so it is shared until it is edited.
            self.read[origin] = stamp = _stamp(origin)
            if _shared.setdefault(spec.origin, stamp) == stamp:
                return None
        return f"{self._package}.{name}"

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or (private := self.private_name(name)) is None:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(private, globals, locals, fromlist)
        if fromlist == []:  # As pickle asks, which then looks for the plain name.
            importlib.import_module(name)
        return module if fromlist else sys.modules[f"{self._package}.{name.partition('.')[0]}"]


def load_file(source: str) -> ModelFile:
    """It is run again once it has changed, or anything that it has read has."""
    path = Path(source).resolve()
    with path.open("rb") as file:
        content = file.read(MAX_CODE_BYTES + 1)
    check_size(path, len(content), MAX_CODE_BYTES)
    _install_hooks()
    if path not in _latest or not _latest[path].is_current(content):
        _latest[path] = ModelFile(path, content)
    return _latest[path]


def file_of(module: ModuleType | None) -> ModelFile | None:
    return _by_package.get(getattr(module, "__model_file__", ""))


def opened_by(source: Path) -> list[Path]:
    """What the file has opened since it was last run, even if that run failed."""
    runs = [each for each in list(_by_package.values()) if each.path == source.resolve()]
    return list(runs[-1].read) if runs else []


def plain_name(module: str) -> str:
    return module.partition(".")[2] if module.startswith(_PREFIX) else module


def forget_aliases() -> None:
    for name in list(_aliases):
        _aliases.discard(name)
        sys.modules.pop(name, None)


def _is_elsewhere(name: str) -> bool:
    return any(
        finder.find_spec(name, None) for finder in sys.meta_path if not isinstance(finder, _Finder)
    )


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        owner, path = _by_package[self.name.partition(".")[0]], Path(self.path)
        owner.read[path] = _stamp(path)
        owner.run(module, path, path.read_bytes())


class _Finder:
    """Finds the private modules, and finds them by their plain names for `import_module`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] in _by_package:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _Loader(name, spec.origin)
            return spec
        frames = itertools.dropwhile(_is_importing, _frames(sys._getframe(1)))
        if (owner := _owner(frames)) is None or (private := owner.private_name(name)) is None:
            return None
        return find_spec(private) and ModuleSpec(name, self, loader_state=private)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        _aliases.add(module.__name__)
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


@cache
def _install_hooks() -> None:
    sys.meta_path.insert(0, _Finder())
    sys.addaudithook(_note_reading)


def _note_reading(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int) or arguments[2] & (os.O_WRONLY | os.O_RDWR):
        return
    if (owner := _owner(_frames(sys._getframe().f_back))) is None:
        return
    with suppress(OSError, ValueError):
        path = Path(os.fsdecode(arguments[0])).absolute()
        is_beside = owner.path.parent in path.parents
        # Libraries read the system's files, and their own caches and settings.
        is_hidden = path.parts[1] in ("proc", "sys", "dev", "etc") or "/." in str(path.resolve())
        is_cache = "__pycache__" in path.parts or path == owner.path
        if (is_beside or not is_hidden) and not is_cache and not is_installed(str(path)):
            owner.read.setdefault(path, _stamp(path))


def _frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _is_importing(frame: FrameType) -> bool:
    return frame.f_code.co_filename.startswith("<frozen importlib")


def _owner(frames: Iterator[FrameType]) -> ModelFile | None:
    """The file that these calls come from, unless a library is being imported or this is asking."""
    for frame in frames:
        if "__model_file__" in frame.f_globals:
            return _by_package.get(frame.f_globals["__model_file__"])
        is_own = frame.f_globals is globals() and frame.f_code.co_name != "_import"
        if is_own or _is_importing(frame):
            break
    return None


def _stamp(path: Path) -> object:
    """What differs after an edit. A clock's tick is too coarse to tell for a small file."""
    try:
        facts = path.stat()
        is_small = path.is_file() and facts.st_size < 1 << 20
        return hash(path.read_bytes()) if is_small else (facts.st_size, facts.st_mtime_ns)
    except OSError:
        return None
