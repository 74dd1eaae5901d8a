"""Check the arguments that a user passes.

Each function takes the argument's `name`, for the message, and its `value`. It returns the value if
that is valid, and otherwise raises an `InputError` that says what is wrong.
"""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar

from lastmile.core.errors import InputError, unknown

Value = TypeVar("Value")


def whole_number(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}")
    return int(value)


def workers(name: str, value: object) -> int:
    """Return `value` as a number of processes or threads, where -1 means one for each core."""
    if not isinstance(value, Integral) or not (int(value) >= 1 or value == -1):
        raise InputError(f"{name} must be at least 1, or -1 for one on each core, not {value!r}")
    return int(value)


def positive_number(name: str, value: object) -> float:
    """Return `value` as a float, if it is positive and finite."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def share(name: str, value: object) -> float:
    """Return `value` as a float, if it is from 0 to 1."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
    return float(value)


def one_of(name: str, value: Value, known: Collection[object]) -> Value:
    """Return `value`, if it is one of the `known` choices."""
    if value not in list(known):  # A list also admits values that can't be hashed.
        raise InputError(unknown(name, value, map(str, known)))
    return value
