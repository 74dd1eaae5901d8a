"""A paper's model as `build_model` gives it: to look into, extend and solve."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core import progress
from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.arrays import Floats
from lastmile.core.check import Check, Status
from lastmile.core.choices import SOLVERS
from lastmile.core.errors import InputError
from lastmile.core.interrupts import keeps_best_plan
from lastmile.core.run import Run
from lastmile.mip.answer import Answer
from lastmile.mip.family import Family, parts
from lastmile.mip.given import constraint, is_one, legal_names, linear
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import Expression, Model, total
from lastmile.mip.scaling import Scaling
from lastmile.mip.settling import runaways, settled
from lastmile.mip.solvers import solve

DEFAULT_SECONDS = 60.0
# A unit that is to be chosen from the coefficients.
UNKNOWN = math.nan

# From the scaled matrix, the columns' units, the run and the node limit.
Searcher = Callable[[Matrix, Floats, Run, int | None], Solution]


def _branch(matrix: Matrix, units: Floats, run: Run, nodes: int | None) -> Solution:
    return settled(matrix, solve(matrix, run, nodes=nodes), run)


class PaperModel(Model):
    """`model[name]` is a family of variables by the instance's ids. All is in its units."""

    def __init__(
        self,
        printed: Model,
        families: Iterable[Family],
        plans: Callable[[Floats], Iterable[Any]],
        check: Callable[[Any, Any], Check],
        money: float,
        row_units: Mapping[str, float] | None = None,
        maximises: bool = False,
        search: Searcher = _branch,
    ) -> None:
        """It takes over `printed`. `money` and `row_units`, by label, are the sizes of the units
        that the solver gets. With `maximises`, the paper's objective is minus the printed one."""
        vars(self).update(vars(printed))
        self._families = {family.name: family for family in families}
        self._plans, self._check, self._search = plans, check, search
        self._printed_columns, self._money = len(self._keys), money
        self._sign, self._surely_bounded = -1.0 if maximises else 1.0, True
        self._row_units = [(row_units or {}).get(label, 1.0) for label in self._labels]

    def __getitem__(self, name: str) -> Any:
        family = self._families[one_of("family", name, self._families)]
        return family if family.axes else family[()]

    def __contains__(self, name: str) -> bool:
        return name in self._families

    @property
    def families(self) -> pd.DataFrame:
        """Each family's index, kind and size."""
        rows = [(", ".join(f.axes), self._kind(f), len(f)) for f in self._families.values()]
        names = pd.Index(self._families, name="family")
        return pd.DataFrame(rows, names, ["indices", "kind", "members"])

    @property
    def constraints(self) -> pd.Series:
        """How many constraints have each label."""
        return pd.Series(Counter(self._labels), dtype=int, name="constraints").rename_axis("label")

    @property
    def objective(self) -> Expression:
        return self._sign * self._objective

    def _kind(self, family: Family) -> str:
        if not all(hasattr(each, "index") for each in family._members.values()):
            return "expression"
        domains = {self._domains[each.index] for each in family._members.values()}
        if not any(integer for *_, integer in domains):
            return "continuous" if domains else "empty"
        return "binary" if domains == {(0, 1, True)} else "integer"

    def variables(  # type: ignore[override]
        self,
        name: str,
        keys: Iterable[Any],
        upper: float = math.inf,
        integer: bool = False,
        *,
        lower: float = 0.0,
        indices: Sequence[str] | None = None,
    ) -> Family:
        """Add a family with a variable for each key. `indices` names the parts of a key."""
        if not isinstance(name, str) or not name or name in self._families:
            raise InputError(f"a family needs a name that is not in use, and {name!r} is none")
        numbers = isinstance(lower, Real) and isinstance(upper, Real)
        if not (numbers and lower <= upper and lower < math.inf and upper > -math.inf):
            raise InputError(f"{name} can't lie between {lower!r} and {upper!r}")
        if isinstance(keys, str) or not isinstance(keys, Iterable):
            raise InputError(f"{name} needs a list of keys, not {keys!r}; or use .variable(name)")
        keys = list({tuple(map(str, parts(key))): key for key in keys}.values())
        if indices is None:
            indices = [f"key{k + 1}" for k in range(len(parts(keys[0])) if keys else 1)]
        indices = [indices] if isinstance(indices, str) else list(dict.fromkeys(indices))
        for key in keys:
            if len(parts(key)) != len(indices):
                raise InputError(f"{name}[{', '.join(indices)}] can't have the key {key!r}")
        added = super().variables(name, keys, upper, integer)
        for variable in added.values():
            self._domains[variable.index] = (float(lower), float(upper), bool(integer))
        axes = {axis: [parts(key)[k] for key in keys] for k, axis in enumerate(indices)}
        self._families[name] = Family(name, axes, added, 1.0 if integer else UNKNOWN)
        return self._families[name]

    def binaries(  # type: ignore[override]
        self, name: str, keys: Iterable[Any], *, indices: Sequence[str] | None = None
    ) -> Family:
        return self.variables(name, keys, 1.0, True, indices=indices)

    def variable(
        self, name: str, upper: float = math.inf, integer: bool = False, *, lower: float = 0.0
    ) -> Expression:
        """Add a single variable."""
        return self.variables(name, [()], upper, integer, lower=lower)[()]

    def require(self, label: str, constraints: Any) -> None:
        """Add one constraint or many. If one is wrong, none is added."""
        given = [constraints] if is_one(constraints) else constraints
        # A sum of no terms makes a plain truth.
        rows = [constraint(label, row, len(self._keys)) for row in given if row is not True]
        super().require(str(label), rows)
        self._row_units += [UNKNOWN] * len(rows)

    def remove(self, label: str) -> None:
        """Take out all the constraints with this label, be they yours or the paper's."""
        one_of("label", label, dict.fromkeys(self._labels))
        kept = [row for row, its in enumerate(self._labels) if its != label]
        self._rows = [self._rows[row] for row in kept]
        self._labels = [self._labels[row] for row in kept]
        self._row_units = [self._row_units[row] for row in kept]
        self._surely_bounded = False

    def minimise(self, *sums: Any) -> None:
        """Replace the objective by the total of these expressions, or lists of them."""
        self._aim(1.0, sums)

    def maximise(self, *sums: Any) -> None:
        self._aim(-1.0, sums)

    def _aim(self, sign: float, sums: Iterable[Any]) -> None:
        terms = (term for each in sums for term in ([each] if is_one(each) else each))
        objective = total(linear("the objective", term, len(self._keys)) for term in terms)
        self._objective, self._sign, self._money = sign * objective, sign, UNKNOWN
        self._surely_bounded = False

    @keeps_best_plan
    def solve(
        self,
        *,
        solver: str = "auto",
        seconds: float | None = None,
        nodes: int | None = None,
        relax: bool = False,
        seed: int = 0,
    ) -> Answer:
        """Solve the model as it now stands, or with `relax` its LP relaxation.

        It stops at `seconds` or `nodes`, whichever comes first; with neither, after 60 s.
        """
        nodes = None if nodes is None else whole_number("nodes", nodes)
        limit = DEFAULT_SECONDS if nodes is None else math.inf
        limit = limit if seconds is None else positive_number("seconds", seconds)
        run = Run(limit, None, whole_number("seed", seed), one_of("solver", solver, SOLVERS))
        original = self.matrix()
        scaling = self._scaling(original)
        matrix, search = scaling.apply(original), _branch if relax else self._search
        if relax:
            matrix = replace(matrix, integer=np.zeros_like(matrix.integer))
        endless = [] if self._surely_bounded else runaways(matrix, run).tolist()
        if endless:  # Then it only matters whether it is feasible.
            matrix = replace(matrix, cost=np.zeros_like(matrix.cost))
        with progress.shown(self.name, run, self._sign * scaling.objective):
            found = search(matrix, scaling.columns, run, nodes)
        if endless and not found.infeasible:
            raise InputError(f"the objective is unbounded: nothing limits {self._at(endless[0])}")

        status: Status = "infeasible" if found.infeasible else "no plan found"
        values, objective, bound = None, None, found.finite_bound
        bound = None if bound is None else self._sign * bound * scaling.objective + 0.0
        if found.values is not None:
            status, values = "feasible", found.values * scaling.columns + 0.0
            objective = self._sign * float(original.cost @ values + original.offset) + 0.0
            # Costs and profits may cancel, but their rounding errors don't.
            gross = float(abs(matrix.cost) @ abs(found.values)) or 0.01
            proof = max(1e-7 * abs(found.objective - matrix.offset), 1e-5 * min(1.0, gross))
            if found.objective - found.bound <= proof:
                status, bound = "optimal", objective
        used = "+".join(sorted(run.solvers_used)) or None
        facts = status, objective, bound, used, found.nodes, run.elapsed, bool(relax)
        return Answer(*facts, values, dict(self._families), self._read)

    def _scaling(self, matrix: Matrix) -> Scaling:
        units, unknown = np.ones(len(self._keys)), []
        for family in self._families.values():
            if family and family.unit != 1:
                columns = np.array([variable.index for variable in family._members.values()])
                units[columns] = family.unit
                unknown += [columns] * math.isnan(family.unit)
        return Scaling.completed(matrix, units, np.array(self._row_units), self._money, unknown)

    def _at(self, column: int) -> str:
        """A variable, as the caller would write it."""
        return next(
            f"{name}[{', '.join(map(repr, parts(key)))}]".removesuffix("[]")
            for name, family in self._families.items()
            for key, member in family._members.items()
            if getattr(member, "index", None) == column
        )

    def _read(self, values: Floats) -> list[tuple[Any, Check]]:
        """The plans in a solution, which may be older than some of the variables."""
        values = np.r_[values, np.zeros(len(self._keys) - len(values))]
        whole = np.array([integer for *_, integer in self._domains], bool)
        for column in np.flatnonzero(whole & (abs(values - values.round()) > 1e-6)).tolist():
            raise InputError(
                f"the relaxation's solution is no plan: {self._at(column)} is "
                f"{values[column]:.6g}. Solve without relax=True"
            )
        return [(plan, self._check(plan.instance, plan)) for plan in self._plans(values)]

    def _column_names(self) -> list[str]:
        return legal_names(super()._column_names(), self._printed_columns)

    def _row_names(self) -> list[str]:
        return legal_names(super()._row_names())
