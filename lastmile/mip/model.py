"""Build a model from highspy's expressions, so that it reads like a paper's equations."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import highspy
import numpy as np
from highspy.highs import highs_linear_expression, highs_var
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, SolverError
from lastmile.core.run import OutOfTime, Run
from lastmile.mip import gurobi, highs
from lastmile.mip.matrix import Matrix

if TYPE_CHECKING:
    import gurobipy

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

# A variable with its rows takes about 2 kB as Python objects and inside the solver.
MOST_VARIABLES = 1_200_000


Expression = Any  # highspy's own types don't describe its operators.


def chosen(binaries: Mapping[Key, Any], values: Floats) -> list[Key]:
    """The keys of the binary variables that are 1 in a solution."""
    ones = set(np.flatnonzero(values > 0.5).tolist())
    return [key for key, variable in binaries.items() if variable.index in ones]


def total(terms: Iterable[Any]) -> Expression:
    """The sum of variables or expressions, without the copies that `sum` makes."""
    return highspy.Highs.qsum(terms)


class Model:
    """A minimisation model. A variable's `index` is its place in a solution's `values`."""

    def __init__(self, name: str, run: Run | None = None) -> None:
        """With a `run`, building raises OutOfTime once its time is up."""
        self.name, self._run = name, run or Run()
        # highspy's variables want an owner. Rows are kept here and passed on at once: 20x faster.
        self._owner = highspy.Highs()
        self._keys: list[tuple[str, Any]] = []
        self._domains: list[tuple[float, float, bool]] = []
        self._rows: list[Any] = []
        self._labels: list[str] = []
        self._objective = highs_linear_expression()

    def variables(
        self, name: str, keys: Iterable[Key], upper: float = math.inf, integer: bool = False
    ) -> dict[Key, Any]:
        """Add a variable between 0 and `upper` for each key."""
        first = len(self._keys)
        added = {key: highs_var(first + k, self._owner) for k, key in enumerate(self.in_time(keys))}
        self._keys += [(name, key) for key in added]
        self._domains += [(0.0, upper, integer)] * len(added)
        return added

    def binaries(self, name: str, keys: Iterable[Key]) -> dict[Key, Any]:
        return self.variables(name, keys, upper=1.0, integer=True)

    def named(self, name: str) -> dict[Any, Any]:
        """All the variables that were added under a name, by key."""
        keys = enumerate(self._keys)
        return {key: highs_var(k, self._owner) for k, (its, key) in keys if its == name}

    def require(self, label: str, constraints: Iterable[Any]) -> None:
        """Add constraints, named for `label` in an LP file or a Gurobi model."""
        self._rows += self.in_time(constraints)
        self._labels += [label] * (len(self._rows) - len(self._labels))

    def in_time(self, items: Iterable[Item]) -> Iterator[Item]:
        """Pass the items on for as long as the run has time."""
        for count, item in enumerate(items):
            if count % 16 == 0 and not self._run.remaining:
                raise OutOfTime
            yield item

    def minimise(self, *sums: Iterable[Any]) -> None:
        """The objective is the total of all these terms."""
        self._objective = total(self.in_time(chain(*sums)))

    def rows(self, expressions: Sequence[Expression]) -> csr_array:
        """The coefficients of some expressions, for all the variables that there are so far."""
        rows = csr_array(
            (
                np.fromiter(chain.from_iterable(row.vals for row in expressions), float),
                np.fromiter(chain.from_iterable(row.idxs for row in expressions), np.int32),
                np.cumsum([0, *(len(row.idxs) for row in expressions)]),
            ),
            shape=(len(expressions), len(self._keys)),
        )
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows

    def matrix(self) -> Matrix:
        count = len(self._keys)
        domains = np.array(self._domains, dtype=float).reshape(count, 3)
        bounds = np.array([row.bounds for row in self._rows], dtype=float).reshape(-1, 2)
        cost = np.zeros(count)
        np.add.at(cost, np.array(self._objective.idxs, dtype=int), self._objective.vals)
        return Matrix(
            cost=cost,
            lower=domains[:, 0].copy(),
            upper=domains[:, 1].copy(),
            integer=domains[:, 2] > 0,
            rows=self.rows(self._rows),
            row_lower=bounds[:, 0].copy(),
            row_upper=bounds[:, 1].copy(),
            offset=self._objective.constant or 0.0,
        )

    def to_gurobi(self) -> "gurobipy.Model":
        """The model as a `gurobipy.Model`, with its names."""
        model = gurobi.load(self.matrix(), self._column_names(), self._row_names())
        model.ModelName = self.name
        model.update()
        return model

    def write(self, path: str | Path) -> None:
        """Write an LP or MPS file, by the path's suffix. It needs no licence."""
        if Path(path).suffix not in (".lp", ".mps"):
            raise InputError(f"{path}: a model file must end in .lp or .mps")
        if not Path(path).parent.is_dir():
            raise InputError(f"{path}: there is no such folder")
        matrix, names = self.matrix(), self._column_names()
        if is_lp := Path(path).suffix == ".lp":
            # For one name with a minus sign, HiGHS would drop them all.
            names = [name.replace("-", "m") for name in names]
        if matrix.offset and is_lp:
            # Gurobi's reader drops a bare number, but knows a variable of this name that is 1.
            solver = highs.load(replace(matrix, offset=0.0))
            solver.addCol(matrix.offset, 1.0, 1.0, 0, np.zeros(0, np.int32), np.zeros(0))
            names.append("Constant")
        else:
            solver = highs.load(matrix)
        for column, name in enumerate(names):
            solver.passColName(column, name)
        for row, name in enumerate(self._row_names()):
            solver.passRowName(row, name)
        if solver.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise SolverError(f"could not write {path}")

    def _column_names(self) -> list[str]:
        parts = ((name, *(key if isinstance(key, tuple) else [key])) for name, key in self._keys)
        return ["_".join(map(str, part)) for part in parts]

    def _row_names(self) -> list[str]:
        return [f"{label}_{row}" for row, label in enumerate(self._labels)]

    def __repr__(self) -> str:
        return f"{self.name}: {len(self._keys):,} variables, {len(self._rows):,} constraints"


def require_buildable(variables: int) -> None:
    """Refuse, from an estimate, a model that would exhaust memory before it was solved."""
    if variables > MOST_VARIABLES:
        raise SolverError(
            f"the paper's model would have about {variables:,} variables, past the limit of "
            f"{MOST_VARIABLES:,}. Use the default method"
        )
