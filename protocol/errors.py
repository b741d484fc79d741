"""The two ways in which a caller is told that something went wrong."""


class InputError(ValueError):
    """An argument, message or file is wrong. The text names the field and the cause."""


class RunError(RuntimeError):
    """The input was fine but the work failed: a port is taken, a peer died, a disk is full."""
