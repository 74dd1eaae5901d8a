"""Express a model that is written in the caller's units in ones that suit the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from lastmile.core.arrays import Floats, Ints
from lastmile.mip.matrix import Matrix
from lastmile.tables.units import typical

# Coefficients of ordinary size, and the size to which others are brought.
ORDINARY, USUAL = (0.1, 2e4), 16.0
# Scaling stops once it has brought any one coefficient to either of these.
SMALLEST, LARGEST = 1e-3, 1e6
NOISE = 1e-13


@dataclass(frozen=True)
class Scaling:
    """The size of the solver's unit for each column, each row and the objective."""

    columns: Floats
    rows: Floats
    objective: float

    @classmethod
    def completed(
        cls,
        matrix: Matrix,
        columns: Floats,
        rows: Floats,
        objective: float,
        families: Sequence[Ints],
    ) -> "Scaling":
        """Units that are NaN are chosen from the coefficients. `families` groups such columns."""
        columns, rows = _column_units(matrix, columns, families), rows.copy()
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


def _smallest(numbers: Floats) -> float:
    """Of the finite sizes that are no rounding errors, or 0."""
    sizes = abs(numbers[np.isfinite(numbers)])
    real = sizes[sizes > NOISE * sizes.max(initial=0)]
    return float(real.min()) if real.size else 0.0


def _unit(coefficients: Floats) -> float:
    size = typical(coefficients)
    if not size or ORDINARY[0] <= size <= ORDINARY[1]:
        return 1.0
    least = min(1.0, abs(coefficients).max() / LARGEST)
    most = max(1.0, _smallest(coefficients) / SMALLEST)
    return 2.0 ** round(np.log2(np.clip(size / USUAL, least, most)))


def _column_units(matrix: Matrix, known: Floats, families: Sequence[Ints]) -> Floats:
    """A family is measured by the least of its limits and of the terms beside it. The others may be
    a big M, and a unit that is too large would hide it in the tolerances."""
    if not families:
        return known
    sizes, entries = known.copy(), abs(matrix.rows)
    sizes[np.concatenate(families)] = 0
    by_column = entries.tocsc()
    for columns in [*families, *reversed(families)]:  # Twice, since they may measure each other.
        sizes[columns], own = 0, by_column[:, columns].tocoo()
        touched, place = np.unique(own.row, return_inverse=True)
        others = _rescaled(entries[touched], sizes, np.ones(len(touched)))
        others.eliminate_zeros()
        others.data, counts = np.log(others.data), np.diff(others.indptr)
        beside = np.exp(others.sum(axis=1) / counts.clip(1)) * (counts > 0)
        sides = np.array([beside[place], matrix.row_lower[own.row], matrix.row_upper[own.row]])
        limits = matrix.lower[columns], matrix.upper[columns]
        sizes[columns] = _smallest(np.concatenate([*(sides / own.data), *limits]))
    for columns in families:
        sizes[columns] = _unit(sizes[columns[:1]])
    return sizes
