"""Return an argument if it is of the right kind, and otherwise say what is wrong with it."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from lastmile.core.errors import InputError, unknown


def whole_number(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}")
    return int(value)


def workers(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or not (int(value) >= 1 or value == -1):
        raise InputError(f"{name} must be at least 1, or -1 for one on each core, not {value!r}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def share(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, known: Collection[Any]) -> Any:
    if value not in list(known):
        raise InputError(unknown(name, value, map(str, known)))
    return value
