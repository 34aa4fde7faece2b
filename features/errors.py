"""The one error that means: the input is wrong, not the program."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message names it, and the cause."""
