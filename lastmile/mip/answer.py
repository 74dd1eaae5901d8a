"""What the `solve` and the `from_gurobi` of a paper's model return."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lastmile.core.arguments import whole_number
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
from lastmile.mip.starts import Decisions
from lastmile.mip.validation import validate_expression
from lastmile.tables import TabularPlan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The `Plan` of whichever paper the model belongs to. This layer does not know the papers.
PaperPlan = Any
# A Series for a family, and a number for a single variable.
FamilyValues = Any

LP_RELAXATION = "LP relaxation"
HIGH_POINT_RELAXATION = "high-point relaxation"


@dataclass(frozen=True)
class PlanConversion:
    """How a paper gets from the variables of its model to its plans, and back.

    Attributes
    ----------
    plan_type
        The paper's ``Plan``.
    to_plans
        Turns the values of a solution into a plan for each scenario.
    to_decisions
        Turns a plan for each scenario into the variables that those plans set to 1.
    check
        The paper's checker, which is called with an instance and a plan.
    num_scenarios
        The number of plans in a solution. The default is 1.
    """

    plan_type: type[TabularPlan]
    to_plans: Callable[[Floats], Sequence[PaperPlan]]
    to_decisions: Callable[[Sequence[PaperPlan]], Decisions]
    check: Callable[..., Check]
    num_scenarios: int = 1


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
        Whether this is the solution of a relaxation: the LP relaxation, or the high-point problem
        that the tariffs model exports.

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
    _read_plans: Callable[[Floats], Sequence[PaperPlan]] = field(repr=False)
    _conversion: PlanConversion = field(repr=False)
    _relaxation: str = field(default=LP_RELAXATION, repr=False)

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
    def _unchecked_plans(self) -> Sequence[PaperPlan]:
        return self._read_plans(self._require_values())

    @cached_property
    def _checks(self) -> list[Check]:
        return [self._conversion.check(plan.instance, plan) for plan in self._unchecked_plans]

    @property
    def checks(self) -> list[Check]:
        """The checker's costs and violations for each plan, also for a plan that fails.

        The checker knows only the paper's rules and costs, and nothing that was added to the model.
        """
        return list(self._checks)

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
                raise SolverError(self._explain_violation(check.violations[0]))
        return list(self._unchecked_plans)

    def _explain_violation(self, violation: str) -> str:
        message = f"the solution's plan fails the check: {violation}"
        if self._relaxation == HIGH_POINT_RELAXATION:
            message += (
                ". The export is only the high-point relaxation, in which the manager picks the "
                "response. tariffs.respond(instance, solution['tariff'].to_dict()) gives the "
                "operator's own response, and model.solve() finds the best tariffs"
            )
        return message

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

    def plot(self, ax: "Axes | None" = None, *, scenario: int = 0) -> "Axes":
        """Draw the plan. It is drawn even if it fails the check, to show what is wrong with it.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, those of a new figure.
        scenario
            In a model with scenarios, the number of the one to draw. The default is the first, 0.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If there is no solution, it is fractional, or there is no such scenario.

        Warns
        -----
        UserWarning
            If the plan fails the check.
        """
        plans = self._unchecked_plans
        scenario = whole_number("scenario", scenario)
        if scenario >= len(plans):
            raise InputError(f"there is no scenario {scenario}: the last is {len(plans) - 1}")
        if violations := self.checks[scenario].violations:
            warnings.warn(self._explain_violation(violations[0]), stacklevel=2)
        return plans[scenario].plot(ax)

    def __repr__(self) -> str:
        amounts = {"objective": self.objective, "bound": self.bound}
        known_amounts = {name: amount for name, amount in amounts.items() if amount is not None}
        number_format = money_format(known_amounts.values())

        rows = {"status": f"{self.status} ({self._relaxation})" if self.relaxed else self.status}
        for name, amount in known_amounts.items():
            rows[name] = f"{amount:{number_format}}"
        if self.solver:
            rows["solver"] = self.solver
        return "\n".join(f"{name:<10} {text}" for name, text in rows.items())
