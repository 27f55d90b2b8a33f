"""Giving a worker a user's models: Python objects, and the files beside a model's own."""

import base64
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from types import ModuleType

import cloudpickle

from covertlab.control.provenance import digests_of
from covertlab.errors import CovertlabError, InputError
from covertlab.models import user_code
from covertlab.models.model_file import file_of, opened_by
from covertlab.models.neighbours import is_installed, named_by

_MOST_BYTES, _MOST_FILES = 16 << 20, 10_000
_NOT_SENT = b"\0covertlab did not send this file\0"

# By their paths from the model's folder: the content as text, or None for a file that is not sent.
Beside = dict[str, str | None]


def check_same(key: str, reference: str, expected: Mapping[str, str]) -> None:
    found = set(digests_of(key, reference).values())
    for source, digest in expected.items():
        if digest not in found:
            raise CovertlabError(
                f"{key}: the worker lacks {source}, or has another than the sweep began with"
            )


def files_beside(reference: str, sends: bool) -> Beside:
    """What the model names or has read is sent, up to a limit. The rest is only listed."""
    if (model := file_of(user_code.module_of(reference))) is None:
        return {}
    folder, wanted = model.path.parent, [*named_by(model.path), *model.read_at_first]
    inner = (each for path in wanted if path.is_dir() for each in path.rglob("*"))
    listed = [*wanted, *folder.glob("*"), *islice(inner, _MOST_FILES)]
    files: Beside = {}
    room = _MOST_BYTES if sends else -1
    for path in dict.fromkeys(listed):
        if folder in path.parents and path != model.path and _is_file(path):
            content = None
            if path in wanted and path.stat().st_size <= room:
                room -= path.stat().st_size
                content = base64.b64encode(path.read_bytes()).decode()
            if ".." not in (name := path.relative_to(folder)).parts:
                files[name.as_posix()] = content
    return files


def is_here(folder: Path, files: Beside) -> bool:
    return all(
        _is_file(path := folder / name)
        and (content is None or path.read_bytes() == base64.b64decode(content))
        for name, content in files.items()
    )


def lay_out(folder: Path, files: Beside) -> None:
    """A file that was not sent gets a stand-in, or the model might quietly do without it."""
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_NOT_SENT if content is None else base64.b64decode(content))


def check_no_stand_in(key: str, copy: Path, files: Beside) -> None:
    for path in opened_by(copy):
        name = os.path.relpath(path, copy.resolve().parent).replace(os.sep, "/")
        if files.get(name, "") is None:
            raise CovertlabError(
                f"{key} reads {name}, which was not sent to the worker; give the workers the "
                "model's folder under the same path"
            )


def _is_file(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file()


def pack(reference: str) -> str:
    """The object with the code of the user's own modules, which a worker may not have."""
    thing = user_code.registered(reference)
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _own_modules() if module.__name__ not in already]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return base64.b64encode(cloudpickle.dumps(thing)).decode()
    except Exception as error:
        name = reference.rpartition(":")[2]
        raise InputError(
            f"{name} can't be sent to other workers ({error}); name it as file.py:name"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules() -> Iterator[ModuleType]:
    """All that are not installed. The pickle takes from them only what the object refers to."""
    for name, module in list(sys.modules.items()):
        names = vars(module) if type(module) is ModuleType else {}
        file = names.get("__file__") or ""
        if names.get("__name__") == name and file.endswith(".py") and not is_installed(file):
            yield module


def unpack(objects: Iterable[tuple[str, str]]) -> None:
    for reference, packed in objects:
        user_code.register(pickle.loads(base64.b64decode(packed)), reference)
