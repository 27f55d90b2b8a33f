"""The exceptions that covertlab raises on purpose, and the words for any exception."""


class CovertlabError(Exception):
    """Something failed. The message is one line that names the cause; commands exit with 1."""


class InputError(CovertlabError, ValueError):
    """A value, file or combination of options is refused; commands exit with 2."""


class InfeasibleError(InputError):
    """The values are each valid, but no design meets them all."""


def describe_error(error: BaseException) -> str:
    """One line. An error that covertlab did not raise on purpose is named by its type."""
    known = isinstance(error, CovertlabError)
    return str(error) if known else f"{type(error).__name__}: {error}"
