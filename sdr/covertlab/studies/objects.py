"""Covers, laws and wardens that were given as Python objects, packed for other processes."""

import base64
import pickle
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType

import cloudpickle

from covertlab.errors import InputError
from covertlab.models import user_code
from covertlab.models.neighbours import is_installed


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
