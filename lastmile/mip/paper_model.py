"""A paper's model as `build_model` gives it: to inspect, extend and solve."""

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
from lastmile.mip.answer import Answer, PaperPlan
from lastmile.mip.family import Family, as_text
from lastmile.mip.highs_internals import Constraint, Expression, is_variable
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import Key, Model, as_tuple, total
from lastmile.mip.safeguards import round_integers, unbounded_columns
from lastmile.mip.scaling import UNKNOWN_UNIT, Scaling, choose_unknown_units
from lastmile.mip.solvers import solve
from lastmile.mip.validation import (
    as_iterable,
    make_legal_names,
    validate_constraint,
    validate_expression,
)

DEFAULT_SECONDS = 60.0
# A bound proves a solution optimal if it is within this share of the objective,
RELATIVE_PROOF_TOLERANCE = 1e-7
# or within the solvers' own tolerance: this share of a unit, or of a smaller objective.
SOLVER_TOLERANCE = 1e-5
# An integer variable that is further than this from a whole number is fractional.
INTEGRALITY_TOLERANCE = 1e-6

# The `Instance` of whichever paper the model belongs to. This layer does not know the papers.
PaperInstance = Any
# A `Family`, or the variable itself if it was added by `PaperModel.variable`.
FamilyOrVariable = Any
# Solves a scaled matrix. Its other arguments are the columns' units, the run and the node limit.
SearchFunction = Callable[[Matrix, Floats, Run, int | None], Solution]


def _branch_and_bound(
    matrix: Matrix, column_units: Floats, run: Run, nodes: int | None
) -> Solution:
    """Solve a single-level model: the default `SearchFunction`."""
    return round_integers(matrix, solve(matrix, run, nodes=nodes), run)


class PaperModel(Model):
    """A paper's model, which you can extend, solve and export.

    Get one from a paper's ``build_model``; only those functions call this constructor.
    ``model[name]`` is a `Family` of variables, indexed by the ids in the instance's tables. All
    numbers are in the instance's units. Expressions are highspy's, and must be linear. highspy
    can't tell one model's variables from another's, so after building a model again, look its
    variables up again.

    Parameters
    ----------
    printed
        The model as the paper prints it. The new model takes it over, so don't use it afterwards.
    families
        Its variables, by the instance's ids.
    plans
        Turns the values of a solution into a plan for each scenario.
    check
        The paper's checker, which is called with an instance and a plan.
    money
        The unit in which the solver gets the objective, measured in the instance's money.
    row_units
        The unit in which the solver gets the constraints of each label. The default is 1.
    maximises
        Whether the paper maximises the negative of the objective of `printed`. The default is
        false.
    search
        What solves the scaled model. The default is one run of branch and bound.

    Examples
    --------
    >>> from lastmile import lockers
    >>> model = lockers.build_model(lockers.generate(customers=3, lockers=1, seed=1))
    >>> printed = model.solve(solver="highs")
    >>> model.require("three vans", model["X"].sum(origin=0) == 3)
    >>> extended = model.solve(solver="highs")
    >>> len(extended.plan.routes), extended.objective > printed.objective
    (3, True)
    """

    def __init__(
        self,
        printed: Model,
        families: Iterable[Family],
        plans: Callable[[Floats], Iterable[PaperPlan]],
        check: Callable[[PaperInstance, PaperPlan], Check],
        money: float,
        row_units: Mapping[str, float] | None = None,
        maximises: bool = False,
        search: SearchFunction = _branch_and_bound,
    ) -> None:
        vars(self).update(vars(printed))  # Take over its variables, constraints and objective.
        self._num_printed_columns = len(self._keys)
        self._families = {family.name: family for family in families}
        self._make_plans = plans
        self._check = check
        self._search = search

        # `_objective` is always minimised. The user's objective is `_sign` times that.
        self._sign = -1.0 if maximises else 1.0
        self._may_be_unbounded = False

        unit_by_label = row_units or {}
        self._row_units = [unit_by_label.get(label, 1.0) for label in self._labels]
        self._objective_unit = money

    def __getitem__(self, name: str) -> FamilyOrVariable:
        family = self._families[one_of("family", name, self._families)]
        return family if family.axes else family[()]

    def __contains__(self, name: str) -> bool:
        return name in self._families

    @property
    def families(self) -> pd.DataFrame:
        """A table with a row for each family, indexed by the family's name.

        Its columns are ``indices`` (the names of the parts of a key), ``kind`` (``"binary"``,
        ``"integer"``, ``"continuous"``, ``"expression"`` or ``"empty"``) and ``members`` (their
        number).
        """
        rows = [
            (", ".join(family.axes), self._variable_type(family), len(family))
            for family in self._families.values()
        ]
        names = pd.Index(self._families, name="family")
        return pd.DataFrame(rows, index=names, columns=["indices", "kind", "members"])

    @property
    def constraints(self) -> pd.Series:
        """The number of constraints with each label. The paper's are labelled as in ``eq4``."""
        return pd.Series(Counter(self._labels), dtype=int, name="constraints").rename_axis("label")

    @property
    def objective(self) -> Expression:
        """A copy of the expression that is minimised or maximised."""
        return self._sign * self._objective

    def _variable_type(self, family: Family) -> str:
        members = family._members.values()
        if not members:
            return "empty"
        if not all(map(is_variable, members)):
            return "expression"
        domains = {self._domains[variable.index] for variable in members}
        if not any(is_integer for _, _, is_integer in domains):
            return "continuous"
        return "binary" if domains == {(0, 1, True)} else "integer"

    def variables(  # type: ignore[override]
        self,
        name: str,
        keys: Iterable[Key],
        upper: float = math.inf,
        integer: bool = False,
        *,
        lower: float = 0.0,
        indices: Sequence[str] | None = None,
    ) -> Family:
        """Add a family with a variable for each key.

        Parameters
        ----------
        name
            A name that no family of the model has yet.
        keys
            Ids, or tuples of ids that are all of one length. A repeated key counts once.
        upper
            The upper bound of each variable. By default there is none.
        integer
            Whether the variables must take whole numbers. By default they are continuous.
        lower
            The lower bound of each variable. The default is 0.
        indices
            A name for each part of a key, for `Family.sum`. The default is ``key1``, ``key2`` and
            so on.

        Returns
        -------
        Family
            The new variables, which ``model[name]`` gives too.

        Raises
        ------
        InputError
            If the name is in use, no number lies between the bounds, or a key has the wrong length.
        """
        if not isinstance(name, str) or not name or name in self._families:
            raise InputError(f"a family needs a name that is not in use, and {name!r} is none")
        _validate_bounds(name, lower, upper)
        keys = _distinct_keys(name, keys)
        axes = _make_axes(name, keys, indices)

        added = super().variables(name, keys, upper, integer)
        for variable in added.values():
            self._domains[variable.index] = (float(lower), float(upper), bool(integer))

        unit = 1.0 if integer else UNKNOWN_UNIT  # Scaling would change what is a whole number.
        self._families[name] = Family(name, axes, added, unit)
        return self._families[name]

    def binaries(  # type: ignore[override]
        self, name: str, keys: Iterable[Key], *, indices: Sequence[str] | None = None
    ) -> Family:
        """Add a family with a variable that is 0 or 1 for each key.

        Parameters
        ----------
        name, keys, indices
            As in `variables`.

        Returns
        -------
        Family
            The new variables.
        """
        return self.variables(name, keys, upper=1.0, integer=True, indices=indices)

    def variable(
        self, name: str, upper: float = math.inf, integer: bool = False, *, lower: float = 0.0
    ) -> Expression:
        """Add a single variable.

        Parameters
        ----------
        name, upper, integer, lower
            As in `variables`. By default, the variable is continuous and non-negative.

        Returns
        -------
        Expression
            The new variable, which ``model[name]`` gives too.
        """
        family = self.variables(name, [()], upper, integer, lower=lower)
        return family[()]

    def require(self, label: str, constraints: Constraint | Iterable[Constraint]) -> None:
        """Add one constraint or many.

        Parameters
        ----------
        label
            A name for the constraints, by which `remove` finds them.
        constraints
            A comparison of expressions with ``<=``, ``>=`` or ``==``, or an iterable of them.

        Raises
        ------
        InputError
            If a constraint is no comparison of the model's variables, or has a number that is not
            finite. None of the constraints is added then.
        """
        rows = [
            validate_constraint(label, constraint, len(self._keys))
            for constraint in as_iterable(constraints)
            if constraint is not True  # As from `sum([]) <= 1`, which has no variables.
        ]
        super().require(str(label), rows)
        self._row_units += [UNKNOWN_UNIT] * len(rows)

    def remove(self, label: str) -> None:
        """Take out all the constraints with a label.

        Parameters
        ----------
        label
            One of your labels, or one of the paper's. `constraints` lists them.

        Raises
        ------
        InputError
            If no constraint has this label.
        """
        one_of("label", label, dict.fromkeys(self._labels))
        kept = [row for row, row_label in enumerate(self._labels) if row_label != label]
        self._rows = [self._rows[row] for row in kept]
        self._labels = [self._labels[row] for row in kept]
        self._row_units = [self._row_units[row] for row in kept]
        self._may_be_unbounded = True

    def minimise(self, *sums: Expression | Iterable[Expression]) -> None:
        """Replace the objective by one that is minimised.

        Parameters
        ----------
        *sums
            Expressions, or iterables of them. The objective is the total of them all.

        Raises
        ------
        InputError
            If a term is not made of the model's variables and finite numbers.
        """
        self._set_objective(sums, sign=1.0)

    def maximise(self, *sums: Expression | Iterable[Expression]) -> None:
        """Replace the objective by one that is maximised.

        Parameters
        ----------
        *sums
            Expressions, or iterables of them. The objective is the total of them all.

        Raises
        ------
        InputError
            If a term is not made of the model's variables and finite numbers.
        """
        self._set_objective(sums, sign=-1.0)

    def _set_objective(self, sums: Iterable[object], sign: float) -> None:
        objective = total(
            validate_expression("the objective", term, len(self._keys))
            for terms in sums
            for term in as_iterable(terms)
        )
        self._objective = sign * objective
        self._sign = sign
        self._objective_unit = UNKNOWN_UNIT
        self._may_be_unbounded = True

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
        """Solve the model as it stands.

        The solver gets a scaled copy if the numbers are unusually large or small. Integer variables
        are rounded afterwards, and the status is ``"optimal"`` only if the rounded solution meets
        the bound. Ctrl-C ends the search, and raises a ``KeyboardInterrupt`` whose ``result`` is
        the answer so far.

        Parameters
        ----------
        solver
            ``"gurobi"``, ``"highs"``, or the default ``"auto"``, which takes Gurobi if its licence
            admits the model and HiGHS otherwise.
        seconds
            The time limit in seconds. The default is 60, or no limit if `nodes` is given.
        nodes
            The most branch-and-bound nodes. The default is no limit. The search stops at
            whichever limit comes first.
        relax
            If true, solve the LP relaxation. The default is false.
        seed
            The seed of the solver's random choices; the default is 0.

        Returns
        -------
        Answer
            The status, the objective and its bound, the variables' values, and the plan.

        Raises
        ------
        InputError
            If an argument is wrong, or the objective is unbounded.
        SolverError
            If the solver refuses the model, or its solution is infeasible once it is rounded.
        """
        if nodes is not None:
            nodes = whole_number("nodes", nodes)
        run = _start_run(solver, seconds, nodes, seed)

        unscaled = self.matrix()
        scaling = self._choose_scaling(unscaled)
        matrix = scaling.apply(unscaled)
        search = self._search
        if relax:
            matrix = replace(matrix, integer=np.zeros_like(matrix.integer))
            search = _branch_and_bound

        unbounded = unbounded_columns(matrix, run).tolist() if self._may_be_unbounded else []
        if unbounded:  # All that is left to find out is whether the model is feasible.
            matrix = replace(matrix, cost=np.zeros_like(matrix.cost))
        with progress.shown(self.name, run, self._sign * scaling.objective_unit):
            solution = search(matrix, scaling.column_units, run, nodes)
        if unbounded and not solution.infeasible:
            variable = self._describe_column(unbounded[0])
            raise InputError(f"the objective is unbounded: nothing limits {variable}")

        status = _status(matrix, solution)
        values = objective = bound = None
        # Adding 0.0 turns a negative zero into a plain one.
        if solution.values is not None:
            values = solution.values * scaling.column_units + 0.0
            objective = self._sign * float(unscaled.cost @ values + unscaled.offset) + 0.0
        if status == "optimal":
            bound = objective
        elif solution.finite_bound is not None:
            bound = self._sign * solution.bound * scaling.objective_unit + 0.0

        return Answer(
            status=status,
            objective=objective,
            bound=bound,
            solver="+".join(sorted(run.solvers_used)) or None,
            nodes=solution.nodes,
            seconds=run.elapsed,
            relaxed=bool(relax),
            _values=values,
            _families=dict(self._families),
            _read_plans=self._read_plans,
        )

    def _choose_scaling(self, matrix: Matrix) -> Scaling:
        column_units = np.ones(len(self._keys))
        families_without_unit = []
        for family in self._families.values():
            if family and family.unit != 1:
                columns = np.array([variable.index for variable in family._members.values()])
                column_units[columns] = family.unit
                if math.isnan(family.unit):
                    families_without_unit.append(columns)

        given = Scaling(column_units, np.array(self._row_units), self._objective_unit)
        return choose_unknown_units(matrix, given, families_without_unit)

    def _describe_column(self, column: int) -> str:
        """Name a column's variable as the user would write it, such as ``X['depot', 'Ada']``."""
        name, key = next(
            (name, key)
            for name, family in self._families.items()
            for key, member in family._members.items()
            if is_variable(member) and member.index == column
        )
        ids = ", ".join(map(repr, as_tuple(key)))
        return f"{name}[{ids}]" if ids else name

    def _read_plans(self, values: Floats) -> list[tuple[PaperPlan, Check]]:
        """Turn a solution into plans, each with its check."""
        # Variables that were added after the solve count as 0.
        values = np.r_[values, np.zeros(len(self._keys) - len(values))]

        is_integer = np.array([integer for _, _, integer in self._domains], bool)
        is_fractional = is_integer & (abs(values - values.round()) > INTEGRALITY_TOLERANCE)
        if is_fractional.any():
            column = int(is_fractional.argmax())
            raise InputError(
                f"the relaxation's solution is no plan: {self._describe_column(column)} is "
                f"{values[column]:.6g}. Solve without relax=True"
            )
        return [(plan, self._check(plan.instance, plan)) for plan in self._make_plans(values)]

    def _column_names(self) -> list[str]:
        return make_legal_names(super()._column_names(), self._num_printed_columns)

    def _row_names(self) -> list[str]:
        return make_legal_names(super()._row_names())


def _validate_bounds(name: str, lower: float, upper: float) -> None:
    are_numbers = isinstance(lower, Real) and isinstance(upper, Real)
    if not (are_numbers and lower <= upper and lower < math.inf and upper > -math.inf):
        raise InputError(f"{name} can't lie between {lower!r} and {upper!r}")


def _distinct_keys(name: str, keys: Iterable[Key]) -> list[Key]:
    """Drop repeated keys. Ids are compared as text, so 1 repeats "1"."""
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise InputError(f"{name} needs a list of keys, not {keys!r}; or use .variable(name)")
    key_by_text = {as_text(key): key for key in keys}
    return list(key_by_text.values())


def _make_axes(name: str, keys: list[Key], indices: Sequence[str] | None) -> dict[str, list[Key]]:
    """Name the parts of a new family's keys, and list the ids of each part."""
    if indices is None:
        num_parts = len(as_tuple(keys[0])) if keys else 1
        indices = [f"key{position + 1}" for position in range(num_parts)]
    elif isinstance(indices, str):
        indices = [indices]

    axes: dict[str, list[Key]] = {axis: [] for axis in indices}
    for key in keys:
        parts = as_tuple(key)
        if len(parts) != len(axes):
            raise InputError(f"{name}[{', '.join(axes)}] can't have the key {key!r}")
        for ids, part in zip(axes.values(), parts, strict=True):
            ids.append(part)
    return axes


def _start_run(solver: str, seconds: float | None, nodes: int | None, seed: int) -> Run:
    if seconds is not None:
        seconds = positive_number("seconds", seconds)
    elif nodes is None:
        seconds = DEFAULT_SECONDS
    else:
        seconds = math.inf
    return Run(seconds, seed=whole_number("seed", seed), solver=one_of("solver", solver, SOLVERS))


def _status(matrix: Matrix, solution: Solution) -> Status:
    """Say what the solution of a scaled model proves."""
    if solution.values is None:
        return "infeasible" if solution.infeasible else "no plan found"

    # Costs and profits may cancel, but their rounding errors don't.
    gross_cost = float(abs(matrix.cost) @ abs(solution.values)) or 0.01
    tolerance = max(
        RELATIVE_PROOF_TOLERANCE * abs(solution.objective - matrix.offset),
        SOLVER_TOLERANCE * min(1.0, gross_cost),
    )
    return "optimal" if solution.objective - solution.bound <= tolerance else "feasible"
