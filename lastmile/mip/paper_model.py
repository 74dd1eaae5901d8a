"""A paper's model as `build_model` gives it: to inspect, extend and solve."""

import hashlib
import math
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from lastmile.core import progress
from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.arrays import Bools, Floats
from lastmile.core.check import Status
from lastmile.core.choices import SOLVERS
from lastmile.core.errors import InputError
from lastmile.core.interrupts import keeps_best_plan
from lastmile.core.run import Run
from lastmile.mip.answer import (
    HIGH_POINT_RELAXATION,
    LP_RELAXATION,
    Answer,
    PaperPlan,
    PlanConversion,
)
from lastmile.mip.family import Family, as_text
from lastmile.mip.highs_internals import Constraint, Expression, is_variable
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.model import Key, Model, as_tuple, total
from lastmile.mip.safeguards import round_integers, unbounded_columns
from lastmile.mip.scaling import UNKNOWN_UNIT, Scaling, choose_unknown_units
from lastmile.mip.solvers import solve
from lastmile.mip.starts import fix_decisions, fix_integers
from lastmile.mip.validation import (
    as_iterable,
    make_legal_names,
    validate_constraint,
    validate_expression,
)
from lastmile.tables.plan import problem_name

if TYPE_CHECKING:
    import gurobipy

DEFAULT_SECONDS = 60.0
# Completing a start gets at least this many seconds and nodes, however small the budget is.
MIN_START_SECONDS = 1.0
MIN_START_NODES = 1000
# A tight model looks for further cuts for at most this share of the time that is left.
CUT_SHARE = 0.3
# A bound proves a solution optimal if it is within this share of the objective,
RELATIVE_PROOF_TOLERANCE = 1e-7
# or within the solvers' own tolerance: this share of a unit, or of a smaller objective.
SOLVER_TOLERANCE = 1e-5
# An integer variable that is further than this from a whole number is fractional.
INTEGRALITY_TOLERANCE = 1e-6

# A `Family`, or the variable itself if it was added by `PaperModel.variable`.
FamilyOrVariable = Any
# A plan, a list with a plan for each scenario, a `Result` or an `Answer`.
Start = Any


class Search(NamedTuple):
    """What a `SearchFunction` is asked to do.

    Attributes
    ----------
    matrix, column_units
        The scaled model, and the unit of each of its columns.
    run, nodes
        The budget, and the most branch-and-bound nodes or None.
    start
        A feasible solution of `matrix`, or None.
    show_log
        Whether to print the solver's log.
    """

    matrix: Matrix
    column_units: Floats
    run: Run
    nodes: int | None
    start: Solution | None = None
    show_log: bool = False


SearchFunction = Callable[[Search], Solution]


class Tightening(Protocol):
    """Inequalities that raise a model's bound, and cut off none of its integer solutions."""

    @property
    def premises(self) -> Mapping[str, Collection[str]]:
        """For each label of the inequalities, the labels of the rows that they follow from."""

    def add_cuts(self, matrix: Matrix, labels: Sequence[str], run: Run) -> Matrix:
        """Add the cuts that `matrix`, whose rows have these `labels`, needs, within `run`."""


def _branch_and_bound(search: Search) -> Solution:
    """Solve a single-level model: the default `SearchFunction`."""
    matrix, _, run, nodes, start, show_log = search
    start_values = None if start is None else start.values
    solution = solve(matrix, run, nodes=nodes, start=start_values, show_log=show_log)
    solution = round_integers(matrix, solution, run)
    if start is None or solution.objective <= start.objective:
        return solution
    # The solver had no time to look at the start, or refused it by a tolerance.
    bound = -math.inf if solution.infeasible else min(solution.bound, start.objective)
    return replace(start, bound=bound, nodes=solution.nodes)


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
    conversion
        The paper's way from a solution to its plans and back, with its checker.
    money
        The unit in which the solver gets the objective, measured in the instance's money.
    row_units
        The unit in which the solver gets the constraints of each label. The default is 1.
    maximises
        Whether the paper maximises the negative of the objective of `printed`. The default is
        false.
    bilevel_search
        What solves the scaled model, if that is the high-point problem of a bi-level model. By
        default the model has one level, and is solved by one run of branch and bound.
    tightening
        The valid inequalities that `printed` has been given. By default there are none.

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
        conversion: PlanConversion,
        money: float,
        row_units: Mapping[str, float] | None = None,
        maximises: bool = False,
        bilevel_search: SearchFunction | None = None,
        tightening: Tightening | None = None,
    ) -> None:
        vars(self).update(vars(printed))  # Take over its variables, constraints and objective.
        self._num_printed_columns = len(self._keys)
        self._families = {family.name: family for family in families}
        self._conversion = conversion
        self._bilevel_search = bilevel_search
        self._tightening = tightening
        self._premises = tightening.premises if tightening else {}

        # The model before any change, by which its exports and its solutions are recognised.
        self._printed_families = list(self._families.values())
        self._printed = copy(printed)
        self._printed._rows = list(self._rows)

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

        In a tight model, the inequalities that follow from these constraints are taken out too.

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
        removed = {label, *(name for name, labels in self._premises.items() if label in labels)}
        if removed & self._premises.keys():
            self._tightening = None  # Its further cuts might not hold any more.

        kept = [row for row, row_label in enumerate(self._labels) if row_label not in removed]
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
        start: Start = None,
        log: bool = False,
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
        start
            A plan, a result of the paper's ``solve``, or an earlier solution of a model. A model
            with several scenarios takes a list with a plan for each. The solver finds values for
            the variables that you added, and the answer is never worse than that solution. The
            relaxation has no use for a start. By default there is none.
        log
            If true, print the solver's log as it runs. The default is false.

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

        Warns
        -----
        UserWarning
            If the start breaks a constraint of the model. The search then begins without it.
        """
        if nodes is not None:
            nodes = whole_number("nodes", nodes)
        run = _start_run(solver, seconds, nodes, seed)

        unscaled = self.matrix()
        scaling = self._choose_scaling(unscaled)
        matrix = scaling.apply(unscaled)
        search_function = self._bilevel_search or _branch_and_bound
        if relax:
            matrix = replace(matrix, integer=np.zeros_like(matrix.integer))
            search_function = _branch_and_bound

        unbounded = unbounded_columns(matrix, run).tolist() if self._may_be_unbounded else []
        if unbounded:  # All that is left to find out is whether the model is feasible.
            matrix = replace(matrix, cost=np.zeros_like(matrix.cost))

        search = Search(matrix, scaling.column_units, run, nodes, show_log=bool(log))
        objective_factor = self._sign * scaling.objective_unit
        if log and objective_factor != 1:
            print(f"Multiply the objective values in this log by {objective_factor:g}.")
        with nullcontext() if log else progress.shown(self.name, run, objective_factor):
            if not relax:
                search = search._replace(start=self._complete_start(start, search, search_function))
                search = search._replace(matrix=self._with_cuts(matrix, run))
            solution = search_function(search)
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
            _conversion=self._conversion,
        )

    def _with_cuts(self, matrix: Matrix, run: Run) -> Matrix:
        """Add the cuts that the user's constraints and objective call for, for this solve only."""
        if self._tightening is None:
            return matrix
        return self._tightening.add_cuts(matrix, self._labels, run.part(CUT_SHARE * run.remaining))

    def _complete_start(
        self, start: Start, search: Search, search_function: SearchFunction
    ) -> Solution | None:
        """Find the best solution that keeps to the user's start, or warn that there is none."""
        nodes = None if search.nodes is None else max(search.nodes, MIN_START_NODES)
        solution = None
        for restricted in self._restrictions(start, search.matrix):
            run = search.run.part()
            run.seconds = max(run.seconds / 2, MIN_START_SECONDS)
            solution = search_function(Search(restricted, search.column_units, run, nodes))
            if solution.values is not None:
                search.run.found(solution.objective)
                return solution

        if solution is not None:
            cause = "it breaks a constraint of the model"
            if not solution.infeasible:
                cause = "the budget was too small to find values for the other variables"
            warnings.warn(f"the start is not used: {cause}", stacklevel=4)
        return None

    def _restrictions(self, start: Start, matrix: Matrix) -> Iterator[Matrix]:
        """Yield copies of the model in which a start's decisions are fixed, the strictest first."""
        if isinstance(start, Answer):
            if start._values is None:
                return
            plans = start._unchecked_plans
            if start._conversion is self._conversion:  # This model's, so it has the user's columns.
                yield fix_integers(matrix, start._values)
        else:
            start = getattr(start, "plans", start)  # As in the result of `crowd.two_stage`.
            start = getattr(start, "plan", start)  # A result has a plan, or None.
            if start is None:
                return
            plans = start if isinstance(start, list | tuple) else [start]

        conversion = self._conversion
        if not all(isinstance(plan, conversion.plan_type) for plan in plans):
            problem = problem_name(conversion.plan_type)
            raise InputError(f"start must be a plan, a result or a model's solution of {problem}")
        if len(plans) != conversion.num_scenarios:
            raise InputError(
                f"start needs a plan for each scenario, which is {conversion.num_scenarios} in "
                f"all, and it has {len(plans)}"
            )
        yield fix_decisions(self, matrix, self._families, conversion.to_decisions(plans))

    def to_gurobi(self) -> "gurobipy.Model":
        """Copy the model to Gurobi as it stands, to extend or solve it with gurobipy.

        `gurobi_variables` gives the copy's variables by id, and `from_gurobi` reads its solution.

        Returns
        -------
        gurobipy.Model
            A minimisation model, which is not scaled. It is silent and uses one thread, until you
            change its ``Params.OutputFlag`` and ``Params.Threads``.

        Raises
        ------
        SolverError
            If Gurobi has no working licence.
        """
        from lastmile.mip import gurobi_export  # It imports gurobipy, which is slow.

        exported = super().to_gurobi()
        gurobi_export.put_mark(exported, self._mark)
        return exported

    def gurobi_variables(self, exported: "gurobipy.Model") -> dict[str, FamilyOrVariable]:
        """Look up the variables of an exported model by family and id.

        Parameters
        ----------
        exported
            A model from `to_gurobi`, or its ``copy()`` or ``relax()``.

        Returns
        -------
        dict
            A ``gurobipy.tupledict`` for each family, by the family's name. It has the family's
            keys, and an id may be typed as a number. A family of expressions holds ``LinExpr``
            objects, and a single variable is given as a ``Var``.

        Raises
        ------
        InputError
            If `exported` did not come from this model, or has lost one of the paper's variables.

        Examples
        --------
        >>> from lastmile import lockers
        >>> model = lockers.build_model(lockers.generate(customers=3, lockers=1, seed=1))
        >>> exported = model.to_gurobi()
        >>> X = model.gurobi_variables(exported)["X"]
        >>> three_vans = exported.addConstr(X.sum(0, "*") == 3)
        >>> exported.optimize()
        >>> len(model.from_gurobi(exported).plan.routes)
        3
        """
        from lastmile.mip import gurobi_export  # It imports gurobipy, which is slow.

        variables, families = self._find_in_gurobi(exported)
        return {name: gurobi_export.as_gurobi(families[name], variables) for name in families}

    def from_gurobi(self, solved: "gurobipy.Model") -> Answer:
        """Read the best solution of an exported model that you have solved with gurobipy.

        Parameters
        ----------
        solved
            A model from `to_gurobi`, or its ``copy()`` or ``relax()``, after ``optimize()``. It may
            have further variables and constraints, and another objective.

        Returns
        -------
        Answer
            The same as `solve` gives, with a checked ``plan``. Its ``objective`` and ``bound`` are
            Gurobi's, with the sign that they have there. Its ``status`` is ``"optimal"`` only if
            the two meet, which Gurobi's default ``MIPGap`` does not ensure.

        Raises
        ------
        InputError
            If `solved` did not come from this model, has not been solved, or has no solution.
        """
        from lastmile.mip import gurobi_export  # It imports gurobipy, which is slow.

        variables, families = self._find_in_gurobi(solved)
        solution = gurobi_export.read_solution(solved, variables)
        objective, bound = solution.objective, solution.bound
        size = abs(objective)
        tolerance = max(RELATIVE_PROOF_TOLERANCE * size, SOLVER_TOLERANCE * min(1.0, size or 0.01))
        is_optimal = bound is not None and abs(objective - bound) <= tolerance

        is_lp = bool((solution.is_relaxed & self._is_integer()[: len(variables)]).any())
        is_high_point = self._bilevel_search is not None and not is_lp
        return Answer(
            status="optimal" if is_optimal else "feasible",
            objective=objective,
            bound=objective if is_optimal else bound,
            solver="gurobi",
            nodes=solution.nodes,
            seconds=solved.Runtime,
            relaxed=is_lp or is_high_point,
            _values=solution.values,
            _families=families,
            _read_plans=self._read_plans,
            _conversion=self._conversion,
            _relaxation=HIGH_POINT_RELAXATION if is_high_point else LP_RELAXATION,
        )

    def _find_in_gurobi(
        self, exported: "gurobipy.Model"
    ) -> tuple[list["gurobipy.Var"], dict[str, Family]]:
        """Return Gurobi's variable for each exported column, and the families among them."""
        from lastmile.mip import gurobi_export  # It imports gurobipy, which is slow.

        variables = gurobi_export.find_variables(
            exported, self._mark, self._column_names(), self._num_printed_columns
        )
        added_later = {name for name, _ in self._keys[len(variables) :]}
        families = self._families.items()
        return variables, {name: family for name, family in families if name not in added_later}

    @cached_property
    def _mark(self) -> str:
        """The model's name with a digest of its numbers and ids, as they were when it was built."""
        matrix = self._printed.matrix()
        columns = slice(self._num_printed_columns)
        rows = matrix.rows
        numbers = [matrix.cost[columns], matrix.upper[columns], matrix.row_lower, matrix.row_upper]
        digest = hashlib.sha256(np.concatenate([*numbers, rows.data, rows.indices]).tobytes())
        digest.update(
            repr([list(family.axes.values()) for family in self._printed_families]).encode()
        )
        return f"{self.name}_{digest.hexdigest()[:8]}"

    def _is_integer(self) -> Bools:
        return np.array([integer for _, _, integer in self._domains], bool)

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

    def _read_plans(self, values: Floats) -> Sequence[PaperPlan]:
        """Turn a solution into a plan for each scenario."""
        # Variables that were added after the solve count as 0.
        values = np.r_[values, np.zeros(len(self._keys) - len(values))]

        is_fractional = self._is_integer() & (abs(values - values.round()) > INTEGRALITY_TOLERANCE)
        if is_fractional.any():
            column = int(is_fractional.argmax())
            raise InputError(
                f"the relaxation's solution is no plan: {self._describe_column(column)} is "
                f"{values[column]:.6g}. Solve without relaxing the model"
            )
        return self._conversion.to_plans(values)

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
