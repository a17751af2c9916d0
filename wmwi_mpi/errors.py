"""The failures that reach the user as a message, with no traceback."""


class InputError(ValueError):
    """Bad input. The message names the file or key, the cause and the cure. Exit status 2."""


class RunError(RuntimeError):
    """A run that cannot go on, for a reason that the message explains. Exit status 1."""
