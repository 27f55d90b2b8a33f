"""The exceptions that covertlab raises on purpose."""


class CovertlabError(Exception):
    """Something failed. The message is one line that names the cause; commands exit with 1."""


class InputError(CovertlabError, ValueError):
    """A value, file or combination of options is refused; commands exit with 2."""


class InfeasibleError(InputError):
    """The values are each valid, but no design meets them all."""
