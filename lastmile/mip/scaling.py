"""Scale a model that is written in the user's units, so that its numbers suit the solvers.

The solvers' tolerances are absolute, so they fail on very large or very small coefficients. Each
column, each row and the objective therefore has a *unit*: the amount, in the user's units, that the
solver sees as 1. A paper's model knows the units of its own parts. For what a user adds, a power of
two is chosen from the coefficients, which brings no rounding errors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from lastmile.core.arrays import Floats, Ints
from lastmile.mip.matrix import Matrix
from lastmile.tables.units import typical_size

# Marks a unit that is to be chosen from the coefficients.
UNKNOWN_UNIT = math.nan
# Coefficients whose typical size is in this range are left alone.
MIN_ORDINARY_SIZE = 0.1
MAX_ORDINARY_SIZE = 2e4
# Other coefficients are brought to this typical size.
TARGET_SIZE = 16.0
# Scaling stops early once it has brought any one coefficient to either of these sizes.
MIN_COEFFICIENT = 1e-3
MAX_COEFFICIENT = 1e6
# A number below this share of the largest one beside it is taken for a rounding error.
RELATIVE_ROUNDING_ERROR = 1e-13


@dataclass(frozen=True)
class Scaling:
    """The units in which a solver gets a model.

    Attributes
    ----------
    column_units, row_units
        The unit of each column, and of each row.
    objective_unit
        The unit of the objective.
    """

    column_units: Floats
    row_units: Floats
    objective_unit: float

    def apply(self, matrix: Matrix) -> Matrix:
        """Return the model `matrix` in these units."""
        return replace(
            matrix,
            cost=matrix.cost * self.column_units / self.objective_unit,
            offset=matrix.offset / self.objective_unit,
            lower=matrix.lower / self.column_units,
            upper=matrix.upper / self.column_units,
            rows=_scale_entries(matrix.rows, self.column_units, self.row_units),
            row_lower=matrix.row_lower / self.row_units,
            row_upper=matrix.row_upper / self.row_units,
        )


def choose_unknown_units(matrix: Matrix, given: Scaling, families: Sequence[Ints]) -> Scaling:
    """Complete a scaling, first for the columns, and then for the rows and the objective.

    Parameters
    ----------
    matrix
        The model in the user's units.
    given
        The units, of which some may be `UNKNOWN_UNIT`.
    families
        The columns whose unit is unknown, in groups that share a unit.

    Returns
    -------
    Scaling
        A scaling in which every unit is known.
    """
    column_units = _choose_column_units(matrix, given.column_units, families)

    row_units = given.row_units.copy()
    unknown_rows = np.flatnonzero(np.isnan(row_units))
    terms = csr_array(matrix.rows[unknown_rows] @ diags_array(column_units))
    for row, start, end in zip(unknown_rows, terms.indptr[:-1], terms.indptr[1:], strict=True):
        row_units[row] = _choose_unit(terms.data[start:end])

    objective_unit = given.objective_unit
    if np.isnan(objective_unit):
        objective_unit = _choose_unit(matrix.cost * column_units)
    return Scaling(column_units, row_units, objective_unit)


def _choose_unit(coefficients: Floats) -> float:
    """Choose the power of two that brings the coefficients to an ordinary size."""
    size = typical_size(coefficients)
    if not size or MIN_ORDINARY_SIZE <= size <= MAX_ORDINARY_SIZE:
        return 1.0
    min_unit = min(1.0, abs(coefficients).max() / MAX_COEFFICIENT)
    max_unit = max(1.0, _smallest_size(coefficients) / MIN_COEFFICIENT)
    return 2.0 ** round(np.log2(np.clip(size / TARGET_SIZE, min_unit, max_unit)))


def _choose_column_units(matrix: Matrix, given_units: Floats, families: Sequence[Ints]) -> Floats:
    """Choose a unit for each family of columns, from an estimate of the size of its values."""
    if not families:
        return given_units

    sizes = given_units.copy()
    sizes[np.concatenate(families)] = 0
    entries = abs(matrix.rows)
    entries_by_column = entries.tocsc()
    # One family's estimate may depend on another's, so go through them in both directions.
    for columns in [*families, *reversed(families)]:
        sizes[columns] = 0
        sizes[columns] = _estimate_size(matrix, entries, entries_by_column, columns, sizes)

    for columns in families:
        sizes[columns] = _choose_unit(sizes[columns[:1]])
    return sizes


def _estimate_size(
    matrix: Matrix, entries: csr_array, entries_by_column: csc_array, columns: Ints, sizes: Floats
) -> float:
    """Estimate the size of a family's values from its bounds and from the rows that it is in.

    Each row suggests the values at which a term of the family equals one of the row's limits, or
    the geometric mean of the row's other terms. The smallest suggestion wins: the others may come
    from a big M, and in too large a unit the family's values would vanish in the tolerances.
    """
    own = entries_by_column[:, columns].tocoo()
    rows, row_of_entry = np.unique(own.row, return_inverse=True)

    # Columns whose size is 0 drop out here. The family's own are among them.
    others = _scale_entries(entries[rows], sizes, np.ones(len(rows)))
    others.eliminate_zeros()
    num_others = np.diff(others.indptr)
    others.data = np.log(others.data)
    geometric_means = np.exp(others.sum(axis=1) / num_others.clip(1)) * (num_others > 0)

    suggestions = [
        geometric_means[row_of_entry] / own.data,
        matrix.row_lower[own.row] / own.data,
        matrix.row_upper[own.row] / own.data,
        matrix.lower[columns],
        matrix.upper[columns],
    ]
    return _smallest_size(np.concatenate(suggestions))


def _scale_entries(rows: csr_array, column_units: Floats, row_units: Floats) -> csr_array:
    """Scale a matrix, and keep the order of its entries, on which a solver's path depends."""
    data = rows.data * column_units[rows.indices] / np.repeat(row_units, np.diff(rows.indptr))
    return csr_array((data, rows.indices, rows.indptr), rows.shape)


def _smallest_size(numbers: Floats) -> float:
    """The smallest absolute value that is finite and no rounding error, or 0 if there is none."""
    sizes = abs(numbers[np.isfinite(numbers)])
    significant = sizes[sizes > RELATIVE_ROUNDING_ERROR * sizes.max(initial=0)]
    return float(significant.min()) if significant.size else 0.0
