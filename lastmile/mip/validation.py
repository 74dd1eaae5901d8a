"""Validate the expressions, constraints and names that a user adds to a paper's model."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import highspy

from lastmile.core.errors import InputError
from lastmile.mip.highs_internals import (
    Constraint,
    Expression,
    bounds_of,
    coefficients_of,
    columns_of,
    constant_of,
    is_expression,
)

# The reader of an LP file takes a name that matches this for a number or a heading.
RESERVED_NAME = re.compile(
    r"\d|inf|nan|((min|max)(imum|imi[sz]e)?|st|bounds?|free|end|bin(ary|aries)?|gen(erals?)?"
    r"|integers?|semis?|sos|constant)$",
    re.IGNORECASE,
)
MAX_NAME_LENGTH = 200


def as_iterable(given: object) -> Iterable[Any]:
    """Return the items of `given` if it is a collection, and otherwise a list of `given` alone.

    Text and mappings count as one item, since iterating over a family would give its keys.
    """
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return [given]
    return given


def validate_expression(description: str, given: Expression, num_columns: int) -> Expression:
    """Check a user's variable, expression or number.

    Parameters
    ----------
    description
        What an error message calls it, such as ``"the objective"``.
    given
        What the user passed.
    num_columns
        The number of variables in the model.

    Returns
    -------
    Expression
        A new expression with the same value.

    Raises
    ------
    InputError
        If it is no finite linear expression in the model's variables.
    """
    if isinstance(given, Real):
        given = float(given)
    elif not is_expression(given):
        raise InputError(f"{description} must be made of the model's variables, not of {given!r}")
    if bounds_of(given) is not None:
        raise InputError(f"{description} is a comparison; give one of its sides")

    expression = highspy.Highs.qsum([], initial=given)
    _validate_terms(description, expression, num_columns)
    return expression


def validate_constraint(label: str, given: Constraint, num_columns: int) -> Constraint:
    """Check a user's constraint.

    Parameters
    ----------
    label
        The constraint's label, for an error message.
    given
        What the user passed.
    num_columns
        The number of variables in the model.

    Returns
    -------
    Constraint
        A copy, which later changes to `given` don't affect.

    Raises
    ------
    InputError
        If it is no comparison of finite linear expressions in the model's variables.
    """
    description = f"constraint '{label}'"
    bounds = bounds_of(given)
    if bounds is None:
        raise InputError(
            f"{description} must compare the model's variables with <=, >= or ==, "
            f"and {given!r} does not"
        )
    lower, upper = bounds
    if not (lower < math.inf and upper > -math.inf):  # NaN fails this test too.
        raise InputError(f"{description} has a limit that is no finite number")

    constraint = given.copy()
    _validate_terms(description, constraint, num_columns)
    return constraint


def _validate_terms(description: str, expression: Expression, num_columns: int) -> None:
    numbers = [*coefficients_of(expression), constant_of(expression)]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{description} has a coefficient that is no finite number")
    if max(columns_of(expression), default=-1) >= num_columns:
        raise InputError(
            f"{description} has a variable from another model, or one that was added later"
        )


def make_legal_names(names: list[str], num_kept: int = 0) -> list[str]:
    """Make `names` distinct and fit for an LP or MPS file. The first `num_kept` are unchanged."""
    legal_names = dict.fromkeys(names[:num_kept])  # Used as a set that keeps its order.
    for position, given in enumerate(names[num_kept:], num_kept):
        name = re.sub(r"\W", "_", given[:MAX_NAME_LENGTH], flags=re.ASCII)
        if RESERVED_NAME.match(name):
            name = f"_{name}"
        while name in legal_names:
            name += f"_{position}"
        legal_names[name] = None
    return list(legal_names)
