"""Look over the expressions, constraints and names that a caller adds to a model."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from highspy.highs import highs_linear_expression, highs_var

from lastmile.core.errors import InputError

# What the reader of an LP file takes for a number or a heading.
RESERVED = re.compile(
    r"\d|inf|nan|((min|max)(imum|imi[sz]e)?|st|bounds?|free|end|bin(ary|aries)?|gen(erals?)?"
    r"|integers?|semis?|sos|constant)$",
    re.IGNORECASE,
)
LONGEST_NAME = 200


def is_one(given: Any) -> bool:
    """Whether it is no list of terms. To go through a family would give its keys."""
    return isinstance(given, str | Mapping) or not isinstance(given, Iterable)


def linear(what: str, given: Any, columns: int) -> highs_linear_expression:
    """A variable, an expression or a number, as an expression of its own."""
    if not isinstance(given, highs_var | highs_linear_expression | Real):
        raise InputError(f"{what} must be made of the model's variables, not of {given!r}")
    terms = highs_linear_expression(float(given) if isinstance(given, Real) else given)
    if terms.bounds is not None:
        raise InputError(f"{what} is a comparison; give one of its sides")
    return _sound(what, terms, columns)


def constraint(label: str, given: Any, columns: int) -> highs_linear_expression:
    what = f"constraint '{label}'"
    if getattr(given, "bounds", None) is None:
        raise InputError(
            f"{what} must compare the model's variables with <=, >= or ==, and {given!r} does not"
        )
    lower, upper = given.bounds
    if not (lower < math.inf and upper > -math.inf):
        raise InputError(f"{what} has a limit that is no finite number")
    return _sound(what, given.copy(), columns)


def _sound(what: str, terms: highs_linear_expression, columns: int) -> highs_linear_expression:
    if not all(map(math.isfinite, [*terms.vals, terms.constant or 0.0])):
        raise InputError(f"{what} has a coefficient that is no finite number")
    if max(terms.idxs, default=-1) >= columns:
        raise InputError(f"{what} has a variable from another model, or one that was added later")
    return terms


def legal_names(names: list[str], kept: int = 0) -> list[str]:
    """Distinct names that an LP or MPS file can hold. The first `kept` stay as they are."""
    legal = dict.fromkeys(names[:kept])
    for place, given in enumerate(names[kept:], kept):
        name = re.sub(r"\W", "_", given[:LONGEST_NAME], flags=re.ASCII)
        name = f"_{name}" if RESERVED.match(name) else name
        while name in legal:
            name += f"_{place}"
        legal[name] = None
    return list(legal)
