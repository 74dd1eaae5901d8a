"""The errors that a caller can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table, setting or argument is wrong. The message names the cause."""


class SolverError(RuntimeError):
    """A solver refused a model or failed on it."""


class InputWarning(UserWarning):
    """Something in the input was ignored or interpreted, or looks wrong."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the message for a name that is not one of the choices, and suggest the nearest.

    Parameters
    ----------
    kind
        What the name should have been, such as "method".
    name
        The name that the user gave.
    known
        The valid names.

    Returns
    -------
    str
        The message.
    """
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f"did you mean '{nearest[0]}'? " if nearest else ""
    return f"unknown {kind} '{name}': {hint}Choose from {listing(choices, most=20)}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join the first `most` of the `names` with commas, and say how many more there are."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
