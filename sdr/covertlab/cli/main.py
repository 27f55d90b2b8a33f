"""The `covertlab` command. Command modules import the heavy packages only when they run."""

import atexit
import gc
import importlib
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Annotated

import typer

from covertlab.cli.output import complain, complain_of_unexpected, print_in_any_encoding
from covertlab.error_log import folders_written
from covertlab.errors import CovertlabError, InputError
from covertlab.stopping import INTERRUPTED, own_the_process, terminable

COMMANDS = (
    *("design", "run", "report", "export", "monitor", "control", "keys"),
    *("sweep", "reproduce", "law", "detect"),
    *("first-light", "calibrate", "impairments", "node", "doctor", "grc"),
)
# Which module holds the parser's exceptions depends on typer's version.
_USAGE_ERROR = next(kind for kind in typer.BadParameter.__mro__ if kind.__name__ == "UsageError")


def _print_version(wanted: bool) -> None:
    if wanted:
        from covertlab.release import VERSION

        print(f"covertlab {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A software-defined-radio testbed for covert communication with cooperating users."""


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in names:
        module = importlib.import_module(f"covertlab.cli.{name.replace('-', '_')}")
        app.command(name)(module.command)
    return app


def _thread_failed(failure: threading.ExceptHookArgs) -> None:
    if isinstance(failure.exc_value, Exception):
        complain_of_unexpected(failure.exc_value)


def _skip_last_collection() -> None:
    """It is slow over numba's objects. Only users' code may need it, to close a file left open."""
    user_code = sys.modules.get("covertlab.models.user_code")
    if user_code is None or not user_code.any_loaded():
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # The matrices here are small, and OpenBLAS's idle threads spin on cores that kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print_in_any_encoding()
    folders_written.clear()
    if arguments is None:  # The process is the command's own.
        os.environ.pop("MPLBACKEND", None)  # Figures go to files, which needs no backend.
        threading.excepthook = _thread_failed
        atexit.register(_skip_last_collection)
        own_the_process()
    given = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with terminable() if given[0] in ("design", "run", "sweep") else nullcontext():
        status = _status_of(given)
    user_code = sys.modules.get("covertlab.models.user_code")
    if arguments is None and user_code is not None and user_code.any_still_running():
        sys.stdout.flush()
        os._exit(status)
    return status


def _status_of(arguments: list[str]) -> int:
    try:
        app = build_app(arguments[:1] if arguments[0] in COMMANDS else COMMANDS)
        status = app(args=arguments, prog_name="covertlab", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except CovertlabError as error:
        complain(str(error))
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except Exception as error:
        if not isinstance(error, _USAGE_ERROR):
            complain_of_unexpected(error)
            return 1
        complain(error.format_message())  # type: ignore[attr-defined]
        return 2
    return status if isinstance(status, int) else 0
