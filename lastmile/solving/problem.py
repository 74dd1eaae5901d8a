"""The one path from a call of `solve` to a checked result."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import pandas as pd

from lastmile.core import progress
from lastmile.core.arguments import one_of
from lastmile.core.check import Check, Status
from lastmile.core.errors import InputError, SolverError
from lastmile.core.interrupts import keeps_best_plan
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.solving.budget import Budget
from lastmile.solving.result import PlanT, Result
from lastmile.solving.user_method import UserMethod, call_with_budget, function_name
from lastmile.tables import TabularInstance, scale_of, scaled, snapshot, units_of
from lastmile.tables.instance import with_original_instance
from lastmile.tables.plan import convert_plan
from lastmile.tables.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

InstanceT = TypeVar("InstanceT", bound=TabularInstance)
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# A bound this close to the objective, as a share of the objective's size, proves it optimal.
PROOF_TOLERANCE = 1e-7
# So does a bound within the solvers' own tolerance, as a share of the unit of money they work in.
SOLVER_TOLERANCE = 1e-5
# The detail in which a checker reports how far it is from proving the objective that it gives.
RESPONSE_TOLERANCE = "response tolerance"
MAX_VIOLATIONS_SHOWN = 8


class Unproven(Outcome[PlanT]):
    """An answer whose `cause` is what a search ran into, and no proof that there is no plan."""


@dataclass(frozen=True)
class Problem(Generic[InstanceT, PlanT]):
    """A problem's methods, with the checker and the picture of their plans.

    A method gets the instance and the start plan in units that suit the solvers (see
    ``tables/units.py``), and answers in those. Everything else is in the user's units.

    Attributes
    ----------
    name
        The name of the problem's package, such as ``"lockers"``.
    instance_type
        The class of its instances.
    methods
        The methods by name, one of which is ``"default"``. Each is called as
        ``method(instance, run, start, **options)``, and returns an ``Outcome``. Its options are its
        keyword-only arguments.
    check
        The checker, called as ``check(instance, plan)``. One that has to solve a problem itself
        also takes ``seconds``, and reports what it could not prove as ``RESPONSE_TOLERANCE``.
    draw
        Draws a plan, called as ``draw(plan, ax)``.
    diagnose
        Names a cause of infeasibility that can be seen without a search, or returns None.
    maximise
        Whether a larger objective is better. By default a smaller one is.
    start_competes
        By default, the start plan is returned if the method's plan is worse. If false, the methods
        themselves must end no worse than the start.
    """

    name: str
    instance_type: type[InstanceT]
    methods: Mapping[str, Callable[..., Outcome[PlanT]]]
    check: Callable[..., Check]
    draw: Callable[..., "Axes"]
    diagnose: Callable[[InstanceT], str | None] = lambda instance: None
    maximise: bool = False
    start_competes: bool = True

    def checks_options(self, solve: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        """Decorate a problem's `solve`, so that it refuses an option that the method does not take.

        Parameters
        ----------
        solve
            A function whose second argument is the method, and whose keyword-only arguments are
            the options of all the methods.

        Returns
        -------
        Callable
            The same function. It raises an `InputError` that lists the method's options.
        """
        common = inspect.signature(solve).parameters.keys() - set(_option_names(solve))

        @wraps(solve)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
            method = arguments[1] if len(arguments) > 1 else keywords.get("method")
            self._check_options(method, [key for key in keywords if key not in common])
            return solve(*arguments, **keywords)

        return checked

    def options_of(self, method: object, **options: object) -> dict[str, object]:
        """Pick out the options that one method takes.

        Parameters
        ----------
        method
            The method, as `solve` takes it. A user's function takes none of the options.
        **options
            The options of all the problem's methods.

        Returns
        -------
        dict
            The values of that method's options, by name.
        """
        if callable(method):
            return {}
        function = self.methods[self.method_name(method)]
        return {name: options[name] for name in _option_names(function)}

    def method_name(self, method: object) -> str:
        """Find one of the problem's methods.

        Parameters
        ----------
        method
            Its name in any letter case, or None for the default method.

        Returns
        -------
        str
            Its key in `methods`.
        """
        return one_of("method", "default" if method is None else str(method).lower(), self.methods)

    def _check_options(self, method: object, options: Collection[str]) -> None:
        if callable(method):
            if options:
                raise InputError(
                    f"your function {function_name(method)} gets no options such as "
                    f"'{next(iter(options))}'; give them to it with functools.partial"
                )
            return
        name = self.method_name(method)
        known = _option_names(self.methods[name])
        for option in options:
            if option not in known:
                takes = ", ".join(known) or "none"
                raise InputError(f"method '{name}' has no option '{option}'; it takes {takes}")

    def solve(
        self,
        instance: InstanceT,
        method: str | UserMethod[PlanT] | None = None,
        seconds: float | None = None,
        iterations: int | None = None,
        seed: int = 0,
        solver: str = "auto",
        start: PlanT | Result[PlanT] | None = None,
        **options: object,
    ) -> Result[PlanT]:
        """Run a method, check its plan, and report the checker's cost.

        Parameters
        ----------
        instance
            The instance to solve.
        method
            The method's name, None for the default method, or the user's own function.
        seconds, iterations
            The method stops at whichever limit comes first. With neither, it stops after 5 seconds.
        seed
            The seed of the method's random numbers.
        solver
            ``"auto"``, ``"gurobi"`` or ``"highs"``.
        start
            A feasible plan or an earlier result. The answer is never worse than it.
        **options
            The method's own options.

        Returns
        -------
        Result
            The checked result.

        Raises
        ------
        InputError
            If an argument is wrong.
        SolverError
            If a solver refuses a model, or the method's plan or bound fails the check.
        """
        self._check_options(method, options)
        if not isinstance(instance, self.instance_type):
            raise InputError(f"expected an instance of {self.name}, as {self.name}.read gives")
        budget = Budget.checked(seconds, iterations, seed, solver)
        # A user's function would not notice a request to stop, so Ctrl-C must raise inside it.
        solve = self._solve if callable(method) else keeps_best_plan(self._solve)
        return solve(instance, method, budget, start, options)

    def _solve(
        self,
        users_instance: InstanceT,
        method: str | UserMethod[PlanT] | None,
        budget: Budget,
        start: PlanT | Result[PlanT] | None,
        options: Mapping[str, object],
    ) -> Result[PlanT]:
        instance = snapshot(users_instance)
        run = Run(*budget)
        run.maximise = self.maximise
        start_plan = self._start_plan(instance, start, run)

        if callable(method):
            name = function_name(method)
            outcome = self._run_users_method(method, instance, run, start_plan)
            units = Units()
        else:
            name = self.method_name(method)
            outcome, units = self._run_method(name, instance, run, start_plan, options)
        if not self.start_competes:
            start_plan = None
        result = self._make_result(instance, name, run, outcome, start_plan, units)
        if result.plan is None:
            return result
        return replace(result, plan=with_original_instance(result.plan, users_instance))

    def _check_in_time(self, instance: InstanceT, plan: PlanT, run: Run) -> Check:
        """Check a plan. A checker that needs a solver gets the time that is left, or a moment."""
        if "seconds" not in inspect.signature(self.check).parameters:
            return self.check(instance, plan)
        min_seconds = 0.2 if run.interrupted else max(0.2, 0.04 * run.seconds)
        return self.check(instance, plan, seconds=max(run.remaining, min_seconds))

    def _start_plan(self, instance: InstanceT, start: Any, run: Run) -> PlanT | None:
        """Return the plan in what the user gave as `start`, if it is feasible for the instance."""
        plan = start.plan if isinstance(start, Result) else start
        if plan is None:
            return None
        if not isinstance(getattr(plan, "instance", None), self.instance_type):
            raise InputError(f"start must be a plan or a result of {self.name}")
        plan = replace(plan, instance=instance)  # It may have been made for other settings.
        violations = self._check_in_time(instance, plan, run.part(run.seconds / 4)).violations
        if violations:
            raise InputError(f"the start plan is not feasible: {violations[0]}")
        return plan

    def _run_method(
        self,
        name: str,
        instance: InstanceT,
        run: Run,
        start: PlanT | None,
        options: Mapping[str, object],
    ) -> tuple[Outcome[PlanT], Units]:
        """Return the method's outcome, and the units that it and the run's history are in."""
        # A function of the user's, such as a policy, expects the user's units.
        has_users_function = any(callable(value) for value in options.values())
        working_instance = instance if has_users_function else scaled(instance)
        units = scale_of(working_instance)

        cause = self.diagnose(instance)
        if cause:
            return Outcome(cause=cause), units
        if start is not None:
            start = convert_plan(start, working_instance, units)
        try:
            with progress.shown(self.name, run, units.money):
                return self.methods[name](working_instance, run, start, **options), units
        except OutOfTime:
            return Outcome(), units

    def _run_users_method(
        self, function: UserMethod[PlanT], instance: InstanceT, run: Run, start: PlanT | None
    ) -> Outcome[PlanT]:
        cause = self.diagnose(instance)
        if cause:
            return Outcome(cause=cause)
        # The function gets a copy, so that no edit of its own can change what is checked.
        answer = call_with_budget(function, deepcopy(instance), run, start)
        plan = answer.plan if isinstance(answer, Result) else answer
        if plan is not None and not isinstance(getattr(plan, "instance", None), self.instance_type):
            raise InputError(
                f"your function {function_name(function)} must return a {self.name}.Plan, or None "
                f"if it finds none, but it returned a {type(answer).__name__}"
            )
        return Outcome(plan)

    def _best_checked_plan(
        self, instance: InstanceT, method: str, run: Run, plans: list[PlanT]
    ) -> tuple[PlanT, Check]:
        """Check the method's plan and the start, in that order, and return the better one."""
        checks = [self._check_in_time(instance, plan, run) for plan in plans]
        violations = checks[0].violations
        if violations:
            broken_rules = "; ".join(violations[:MAX_VIOLATIONS_SHOWN])
            if len(violations) > MAX_VIOLATIONS_SHOWN:
                broken_rules += f"; and {len(violations) - MAX_VIOLATIONS_SHOWN} more"
            raise SolverError(f"method '{method}' made a plan that fails the check: {broken_rules}")
        choose = max if self.maximise else min
        return choose(zip(plans, checks, strict=True), key=lambda pair: pair[1].cost)

    def _status_and_bound(
        self, instance: InstanceT, method: str, checked: Check, bound: float | None
    ) -> tuple[Status, float | None]:
        """Tell whether the method's bound proves a checked plan optimal."""
        if bound is None:
            return "feasible", None
        objective = checked.cost
        gap = bound - objective if self.maximise else objective - bound
        if checked.details.get(RESPONSE_TOLERANCE):  # The objective itself is not proven.
            return "feasible", objective if gap < 0 else bound

        unit = units_of(instance).money
        if gap < -100 * PROOF_TOLERANCE * max(unit, abs(objective)):
            raise SolverError(f"method '{method}' gave a bound {bound} past {objective}")
        # Costs and profits may cancel, but their rounding errors don't.
        gross_cost = math.fsum(map(abs, checked.costs.values())) or unit / 100
        tolerance = max(PROOF_TOLERANCE * abs(objective), SOLVER_TOLERANCE * min(unit, gross_cost))
        if gap <= tolerance:
            return "optimal", objective
        return "feasible", bound

    def _make_result(
        self,
        instance: InstanceT,
        method: str,
        run: Run,
        outcome: Outcome[PlanT],
        start: PlanT | None,
        units: Units,
    ) -> Result[PlanT]:
        """Check the outcome, and express it and the run's history in the user's units."""
        outcome = _in_users_units(outcome, instance, units)
        plans = [plan for plan in (outcome.plan, start) if plan is not None]
        if plans:
            plan, checked = self._best_checked_plan(instance, method, run, plans)
            run.found(checked.cost / units.money)
            status, bound = self._status_and_bound(instance, method, checked, outcome.bound)
        else:
            plan = None
            checked = Check({}, ())
            is_proven = outcome.cause and not isinstance(outcome, Unproven)
            status = "infeasible" if is_proven else "no plan found"
            bound = outcome.bound

        history = [(seconds, objective * units.money) for seconds, objective in run.history]
        return Result(
            problem=self.name,
            method=method,
            status=status,
            objective=checked.cost if plans else None,
            bound=None if bound is None else float(bound),
            solver="+".join(sorted(run.solvers_used)) or None,
            seconds=run.elapsed,
            plan=plan,
            costs=checked.costs,
            details=checked.details,
            rounds=pd.DataFrame(list(outcome.rounds)),
            cause=None if plans else outcome.cause,
            history=pd.DataFrame(history, columns=["seconds", "objective"], dtype=float),
            _draw=self.draw,
            rounding=instance.settings.get("rounding"),
            left_out=checked.left_out,
        )


def _in_users_units(
    outcome: Outcome[PlanT], instance: TabularInstance, units: Units
) -> Outcome[PlanT]:
    def convert(measures: Mapping[str, float]) -> dict[str, float]:
        return {
            name: value if name.endswith("seconds") else value * units.money
            for name, value in measures.items()
        }

    return replace(
        outcome,
        plan=None
        if outcome.plan is None
        else convert_plan(outcome.plan, instance, units.inverse()),
        bound=None if outcome.bound is None else outcome.bound * units.money,
        rounds=[convert(measures) for measures in outcome.rounds],
    )


def _option_names(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
