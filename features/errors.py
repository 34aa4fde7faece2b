"""The one error that means: the input is wrong, not the program."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message names it, and the cause."""


def require_version(found: int, known: int, origin: object) -> None:
    """Refuse a stored format from a later release."""
    if found > known:
        raise InputError(f"{origin} was written by a newer Hofje; upgrade to read it")
