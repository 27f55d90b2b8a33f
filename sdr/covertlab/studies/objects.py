"""Covers, laws and wardens that were given as Python objects, packed for other processes."""

import base64
import pickle
import sys
from collections.abc import Iterable

import cloudpickle

from covertlab.control.provenance import own_imports
from covertlab.errors import InputError
from covertlab.models import user_code


def pack(reference: str) -> str:
    """The object with the code of the user's own modules, which a worker may not have."""
    thing = user_code.registered(reference)
    modules = [sys.modules[name] for name in own_imports({"": thing, "type": type(thing)}, {})]
    modules = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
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


def unpack(objects: Iterable[tuple[str, str]]) -> None:
    for reference, packed in objects:
        user_code.register(pickle.loads(base64.b64decode(packed)), reference)
