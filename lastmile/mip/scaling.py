"""Express a model that is written in the caller's units in ones that suit the solvers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from lastmile.core.arrays import Floats
from lastmile.mip.matrix import Matrix
from lastmile.tables.units import typical

# Coefficients of ordinary size, and the size to which others are brought.
ORDINARY, USUAL = (0.1, 2e4), 16.0
# Small coefficients are raised only until the largest beside them is this.
LARGEST = 1e6


@dataclass(frozen=True)
class Scaling:
    """The size of the solver's unit for each column, each row and the objective."""

    columns: Floats
    rows: Floats
    objective: float

    @classmethod
    def completed(
        cls, matrix: Matrix, columns: Floats, rows: Floats, objective: float
    ) -> "Scaling":
        """Units that are NaN are chosen from the coefficients."""
        columns, rows = _column_units(matrix, columns), rows.copy()
        unknown = np.flatnonzero(np.isnan(rows))
        terms = csr_array(matrix.rows[unknown] @ diags_array(columns))
        for row, begin, end in zip(unknown, terms.indptr, terms.indptr[1:], strict=False):
            rows[row] = _unit(terms.data[begin:end])
        if np.isnan(objective):
            objective = _unit(matrix.cost * columns)
        return cls(columns, rows, objective)

    def apply(self, matrix: Matrix) -> Matrix:
        return replace(
            matrix,
            cost=matrix.cost * self.columns / self.objective,
            offset=matrix.offset / self.objective,
            lower=matrix.lower / self.columns,
            upper=matrix.upper / self.columns,
            rows=_rescaled(matrix.rows, self.columns, self.rows),
            row_lower=matrix.row_lower / self.rows,
            row_upper=matrix.row_upper / self.rows,
        )


def _rescaled(rows: csr_array, across: Floats, down: Floats) -> csr_array:
    """It keeps the entries' order, on which a solver's path depends."""
    data = rows.data * across[rows.indices] / np.repeat(down, np.diff(rows.indptr))
    return csr_array((data, rows.indices, rows.indptr), rows.shape)


def _unit(coefficients: Floats) -> float:
    size = typical(coefficients)
    if not size or ORDINARY[0] <= size <= ORDINARY[1]:
        return 1.0
    unit = max(size / USUAL, min(1.0, abs(coefficients).max() / LARGEST))
    return 2.0 ** round(np.log2(unit))


def _column_units(matrix: Matrix, known: Floats) -> Floats:
    """A variable is measured against the terms beside it, and failing those against its limits."""
    units, sizes = known.copy(), abs(matrix.rows)
    by_column = sizes.tocsc()
    limits = np.nan_to_num(abs(np.c_[matrix.row_lower, matrix.row_upper]), posinf=0).max(axis=1)
    # Each pass reaches the variables that share a row with those of the last.
    for last in (False, True):
        while (unknown := np.flatnonzero(np.isnan(units))).size:
            terms = _rescaled(sizes, np.nan_to_num(units), np.ones(len(limits)))
            for column in unknown:
                span = slice(*by_column.indptr[column : column + 2])
                rows, own = by_column.indices[span], by_column.data[span]
                if last:
                    beside = np.r_[limits[rows] / own, matrix.lower[column], matrix.upper[column]]
                else:
                    row_sizes = (terms.data[terms.indptr[r] : terms.indptr[r + 1]] for r in rows)
                    beside = np.array([typical(each) for each in row_sizes]) / own
                if last or beside.any():
                    units[column] = _unit(np.nan_to_num(beside, posinf=0, neginf=0))
            if np.isnan(units[unknown]).all():
                break
    return units
