"""What the `solve` of a paper's model returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lastmile.core.arrays import Floats
from lastmile.core.check import Check, Status, money_format, relative_gap
from lastmile.core.errors import InputError, SolverError, unknown
from lastmile.mip.family import Family
from lastmile.mip.highs_internals import (
    Expression,
    coefficients_of,
    columns_of,
    constant_of,
    is_variable,
)
from lastmile.mip.validation import validate_expression

# The `Plan` of whichever paper the model belongs to. This layer does not know the papers.
PaperPlan = Any
# A Series for a family, and a number for a single variable.
FamilyValues = Any


@dataclass(frozen=True, eq=False)
class Answer:
    """The solution of a `PaperModel`, in the instance's units.

    ``answer[name]`` gives the values of a family as a Series under the family's keys, or the value
    of a single variable as a number. It raises an `InputError` if there is no solution.

    Attributes
    ----------
    status
        ``"optimal"`` (proven), ``"feasible"``, ``"infeasible"`` (proven) or ``"no plan found"``.
    objective
        The value of the model's objective, with any changes to it, or None without a solution.
    bound
        A proven bound on the optimum, or None.
    solver
        The solver that ran, or None if none did.
    nodes
        The number of branch-and-bound nodes.
    seconds
        The time that the solve took.
    relaxed
        Whether this is the solution of the LP relaxation.

    Examples
    --------
    >>> from lastmile import lockers
    >>> model = lockers.build_model(lockers.generate(customers=3, lockers=1, seed=1))
    >>> answer = model.solve(solver="highs")
    >>> answer.status, answer.checks[0].feasible
    ('optimal', True)
    >>> answer.value(model["X"].sum(origin=0)) == len(answer.plan.routes)
    True
    """

    status: Status
    objective: float | None
    bound: float | None
    solver: str | None
    nodes: int
    seconds: float
    relaxed: bool
    _values: Floats | None = field(repr=False)
    _families: Mapping[str, Family] = field(repr=False)
    _read_plans: Callable[[Floats], Sequence[tuple[PaperPlan, Check]]] = field(repr=False)

    @property
    def gap(self) -> float | None:
        """The difference between objective and bound, over the larger of the two in size."""
        return relative_gap(self.objective, self.bound)

    def _require_values(self) -> Floats:
        if self._values is None:
            raise InputError(f"there is no solution: the status is '{self.status}'")
        return self._values

    def value(self, expression: Expression) -> float:
        """Evaluate a variable or an expression.

        Parameters
        ----------
        expression
            It may use any variable that the model had when it was solved.

        Returns
        -------
        float
            The value in this solution.

        Raises
        ------
        InputError
            If there is no solution, or `expression` is not made of those variables.
        """
        values = self._require_values()
        terms = validate_expression("the expression", expression, len(values))
        return float(values[columns_of(terms)] @ coefficients_of(terms) + constant_of(terms))

    def __getitem__(self, name: str) -> FamilyValues:
        if name not in self._families:
            raise InputError(unknown("family", name, self._families))
        family = self._families[name]
        column_values = self._require_values()
        values = [
            column_values[member.index] if is_variable(member) else self.value(member)
            for member in family._members.values()
        ]
        return family.series(values) if family.axes else float(values[0])

    @cached_property
    def _checked_plans(self) -> Sequence[tuple[PaperPlan, Check]]:
        return self._read_plans(self._require_values())

    @property
    def checks(self) -> list[Check]:
        """The checker's costs and violations for each plan, also for a plan that fails.

        The checker knows only the paper's rules and costs, and nothing that was added to the model.
        """
        return [check for _, check in self._checked_plans]

    @property
    def plans(self) -> list[PaperPlan]:
        """A checked plan for each scenario. A model without scenarios has one plan.

        Raises
        ------
        InputError
            If there is no solution, or it is fractional.
        SolverError
            If the checker rejects a plan, as it may after `PaperModel.remove`.
        """
        for check in self.checks:
            if check.violations:
                raise SolverError(f"the solution's plan fails the check: {check.violations[0]}")
        return [plan for plan, _ in self._checked_plans]

    @property
    def plan(self) -> PaperPlan:
        """The paper's ``Plan``, which has passed its checker.

        Raises
        ------
        InputError
            If there is no solution, it is fractional, or the model has several scenarios.
        SolverError
            If the checker rejects the plan, as it may after `PaperModel.remove`.
        """
        plans = self.plans
        if len(plans) > 1:
            raise InputError(f"each of the {len(plans)} scenarios has its own plan: use .plans")
        return plans[0]

    def __repr__(self) -> str:
        amounts = {"objective": self.objective, "bound": self.bound}
        known_amounts = {name: amount for name, amount in amounts.items() if amount is not None}
        number_format = money_format(known_amounts.values())

        rows = {"status": f"{self.status} (LP relaxation)" if self.relaxed else self.status}
        for name, amount in known_amounts.items():
            rows[name] = f"{amount:{number_format}}"
        if self.solver:
            rows["solver"] = self.solver
        return "\n".join(f"{name:<10} {text}" for name, text in rows.items())
