"""Refusals in a generated script."""

import sys
from types import TracebackType

from covertlab.cli.output import complain, print_in_any_encoding
from covertlab.errors import CovertlabError, InputError


def print_refusals_plainly() -> None:
    """A generated script catches nothing, and a user's mistake deserves no traceback."""
    print_in_any_encoding()
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, CovertlabError):
            previous(kind, error, trace)
            return
        complain(str(error))
        raise SystemExit(2 if isinstance(error, InputError) else 1)

    sys.excepthook = hook
