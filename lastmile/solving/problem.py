"""The one path from a call of `solve` to a checked result."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

import pandas as pd

from lastmile.core import progress
from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.check import Check, Status
from lastmile.core.choices import SOLVERS
from lastmile.core.errors import InputError, SolverError
from lastmile.core.interrupts import keeps_best_plan
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.solving.result import PlanT, Result
from lastmile.tables import TabularInstance, scale_of, scaled, snapshot, units_of
from lastmile.tables.instance import with_original_instance
from lastmile.tables.plan import converted
from lastmile.tables.units import Units

InstanceT = TypeVar("InstanceT", bound=TabularInstance)
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

DEFAULT_SECONDS = 5.0
# A bound this close to the objective, relative to its size, proves it optimal.
PROOF_TOLERANCE = 1e-7
# So does one within the solvers' own tolerance: this share of a unit, or of a smaller objective.
SOLVER_TOLERANCE = 1e-5
RESPONSE_TOLERANCE = "response tolerance"


class Unproven(Outcome[PlanT]):
    """An answer whose `cause` is what a search ran into, and no proof that there is no plan."""


@dataclass(frozen=True)
class Problem(Generic[InstanceT, PlanT]):
    """A paper's methods, with the checker and the picture of their plans.

    A method is called as `method(instance, run, start, **options)`. `diagnose` names a cause of
    infeasibility that can be seen without a search. A checker that has to solve a problem itself
    takes `seconds`, and reports what it could not prove as the detail `RESPONSE_TOLERANCE`.

    Methods get the instance and the start in units that suit them (`tables.units`), and answer in
    those. `diagnose`, `check` and the result are in the caller's.
    """

    name: str
    instance_type: type[InstanceT]
    methods: Mapping[str, Callable[..., Outcome[PlanT]]]
    check: Callable[..., Check]
    draw: Callable[..., Any]
    diagnose: Callable[[InstanceT], str | None] = lambda instance: None
    maximise: bool = False
    # If not, the methods see to it that they end no worse than the start.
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
            name = self._method_name(method)
            _check_options(name, self.methods[name], [key for key in keywords if key not in common])
            return solve(*arguments, **keywords)

        return checked

    def options_of(self, method: str | None, **options: object) -> dict[str, object]:
        """Pick out the options that one method takes.

        Parameters
        ----------
        method
            The method's name, or None for the default method.
        **options
            The options of all the problem's methods.

        Returns
        -------
        dict
            The values of that method's options, by name.
        """
        return {
            name: options[name] for name in _option_names(self.methods[self._method_name(method)])
        }

    def _method_name(self, method: object) -> str:
        return one_of("method", "default" if method is None else str(method).lower(), self.methods)

    @keeps_best_plan
    def solve(
        self,
        instance: InstanceT,
        method: str | None = None,
        seconds: float | None = None,
        iterations: int | None = None,
        seed: int = 0,
        solver: str = "auto",
        start: PlanT | Result[PlanT] | None = None,
        **options: Any,
    ) -> Result[PlanT]:
        """Solve an instance, check the plan, and report the checker's cost.

        method: None for our best, or the name of one of the paper's.
        seconds, iterations: the search stops at whichever comes first; with neither, after 5 s.
            With `iterations` alone, the same seed gives the same plan.
        solver: "auto" (Gurobi if its licence admits the model, else HiGHS), "gurobi" or "highs".
        start: a feasible plan or an earlier result. The answer is never worse than it.
        options: the chosen method's own parameters.
        """
        name = self._method_name(method)
        _check_options(name, self.methods[name], options)
        if not isinstance(instance, self.instance_type):
            raise InputError(f"expected an instance from {self.name}.read or {self.name}.generate")
        own, instance = instance, snapshot(instance)
        run = _start_run(seconds, iterations, seed, solver)
        run.maximise = self.maximise
        start_plan = self._start_plan(instance, start, run)
        # A function of the caller's, such as a policy, expects the caller's units.
        working = instance if any(map(callable, options.values())) else scaled(instance)
        units = scale_of(working)

        rival = start_plan if self.start_competes else None
        if cause := self.diagnose(instance):
            outcome: Outcome[PlanT] = Outcome(cause=cause)
        else:
            first = None if start_plan is None else converted(start_plan, working, units)
            try:
                with progress.shown(self.name, run, units.money):
                    outcome = self.methods[name](working, run, first, **options)
            except OutOfTime:
                outcome = Outcome()
        result = self._result(instance, name, run, outcome, rival, units)
        return replace(result, plan=result.plan and with_original_instance(result.plan, own))

    def _checked(self, instance: InstanceT, plan: PlanT, run: Run) -> Check:
        if "seconds" in inspect.signature(self.check).parameters:
            grace = 0.2 if run.interrupted else max(0.2, 0.04 * run.seconds)
            return self.check(instance, plan, seconds=max(run.remaining, grace))
        return self.check(instance, plan)

    def _start_plan(self, instance: InstanceT, start: Any, run: Run) -> PlanT | None:
        plan = start.plan if isinstance(start, Result) else start
        if plan is None:
            return None
        if not isinstance(getattr(plan, "instance", None), self.instance_type):
            raise InputError(f"start must be a plan or a result of {self.name}")
        plan = replace(plan, instance=instance)  # It may have been made for other settings.
        if broken := self._checked(instance, plan, run.part(run.seconds / 4)).violations:
            raise InputError(f"the start plan is not feasible: {broken[0]}")
        return plan

    def _result(
        self,
        instance: InstanceT,
        method: str,
        run: Run,
        outcome: Outcome[PlanT],
        start: PlanT | None,
        units: Units,
    ) -> Result[PlanT]:
        """`outcome` and the run's history are in `units`."""
        outcome = _in_callers_units(outcome, instance, units)
        offered = [plan for plan in (outcome.plan, start) if plan is not None]
        plans = [(self._checked(instance, plan, run), plan) for plan in offered]
        if plans and (broken := plans[0][0].violations):
            raise SolverError(f"method '{method}' made a plan that fails the check: {broken[0]}")
        proven = outcome.cause and not isinstance(outcome, Unproven)
        status: Status = "infeasible" if proven else "no plan found"
        plan, objective, checked, bound = None, None, Check({}, ()), outcome.bound
        if plans:
            sign = -1 if self.maximise else 1
            checked, plan = min(plans, key=lambda pair: sign * pair[0].cost)
            status, objective = "feasible", checked.cost
            run.found(objective / units.money)
            # Costs and profits may cancel, but their rounding errors don't.
            unit, size = units_of(instance).money, abs(objective)
            gross = math.fsum(map(abs, checked.costs.values())) or unit / 100
            proof = max(PROOF_TOLERANCE * size, SOLVER_TOLERANCE * min(unit, gross))
            open_gap = math.inf if bound is None else sign * (objective - bound)
            if checked.details.get(RESPONSE_TOLERANCE):  # The objective itself is not proven.
                bound = objective if open_gap < 0 else bound
            elif open_gap < -100 * PROOF_TOLERANCE * max(unit, size):
                raise SolverError(f"method '{method}' gave a bound {bound} past {objective}")
            elif open_gap <= proof:
                status, bound = "optimal", objective
        history = [(seconds, value * units.money) for seconds, value in run.history]
        return Result(
            problem=self.name,
            method=method,
            status=status,
            objective=objective,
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


def _in_callers_units(outcome: Outcome[PlanT], instance: Any, units: Units) -> Outcome[PlanT]:
    plan, bound = outcome.plan, outcome.bound
    return replace(
        outcome,
        plan=None if plan is None else converted(plan, instance, units.inverse()),
        bound=None if bound is None else bound * units.money,
        rounds=[  # All but their times are money.
            {k: v if k.endswith("seconds") else v * units.money for k, v in measures.items()}
            for measures in outcome.rounds
        ],
    )


def _option_names(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def _check_options(name: str, method: Callable[..., object], options: Iterable[str]) -> None:
    known = _option_names(method)
    for option in options:
        if option not in known:
            takes = ", ".join(known) or "none"
            raise InputError(f"method '{name}' has no option '{option}'; it takes {takes}")


def _start_run(seconds: Any, iterations: Any, seed: Any, solver: str) -> Run:
    one_of("solver", solver, SOLVERS)
    if seconds is None:
        seconds = DEFAULT_SECONDS if iterations is None else math.inf
    else:
        seconds = positive_number("seconds", seconds)
    if iterations is not None:
        iterations = whole_number("iterations", iterations)
    return Run(seconds, iterations, whole_number("seed", seed), solver)
