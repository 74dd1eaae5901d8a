"""Every use of a part of highspy that its documentation does not describe.

We use highspy's variables and expressions for their operators, but keep a model's rows ourselves,
so that the model can go to either solver. That needs two things that highspy does not promise:

- The constructor of ``highs_var``. The documented ``addVariable`` adds a column to a solver on each
  call, which is wasted on a solver that never runs.
- The fields ``idxs``, ``vals``, ``constant`` and ``bounds`` of an expression. The documented way to
  read a constraint is to add it to a solver and fetch it back, and adding rows one at a time is
  about 20 times slower than passing a whole matrix.

Look at this module before raising the upper limit on highspy's version in ``pyproject.toml``.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from highspy import Highs, highs_linear_expression, highs_var
from scipy.sparse import csr_array

# highspy's annotations don't describe all that its operators accept, so mypy can't check these.
Variable = Any  # Its `index` is its column.
Expression = Any  # A variable, or a linear expression in variables.
Constraint = Any  # The comparison of two expressions, as in `x + y <= 1`.


def make_variable(column: int, owner: Highs) -> Variable:
    """Make the variable of a `column`, without adding that column to the solver `owner`."""
    return highs_var(column, owner)


def is_variable(value: object) -> bool:
    """Tell whether a `value` is a single variable."""
    return isinstance(value, highs_var)


def is_expression(value: object) -> bool:
    """Tell whether a `value` is a variable, a linear expression or a constraint."""
    return isinstance(value, highs_var | highs_linear_expression)


def columns_of(expression: Expression) -> list[int]:
    """Return the column of each term of an `expression`. A column may occur more than once."""
    return expression.idxs


def coefficients_of(expression: Expression) -> list[float]:
    """Return the coefficient of each term of an `expression`, in the order of `columns_of`."""
    return expression.vals


def constant_of(expression: Expression) -> float:
    """Return the constant term of an `expression`, or 0 if it has none."""
    return expression.constant or 0.0


def bounds_of(value: object) -> tuple[float, float] | None:
    """Return the lower and upper limit of a `value` that is a constraint, and otherwise None."""
    return getattr(value, "bounds", None)


def coefficient_matrix(expressions: Sequence[Expression], num_columns: int) -> csr_array:
    """Return a matrix of `num_columns` columns, with a row for each of the `expressions`."""
    coefficients = np.fromiter(chain.from_iterable(row.vals for row in expressions), float)
    columns = np.fromiter(chain.from_iterable(row.idxs for row in expressions), np.int32)
    row_starts = np.cumsum([0, *(len(row.idxs) for row in expressions)])

    matrix = csr_array((coefficients, columns, row_starts), shape=(len(expressions), num_columns))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
