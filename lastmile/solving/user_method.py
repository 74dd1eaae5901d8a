"""Call a function that the user passes to `solve` as its method."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from lastmile.core.run import Run
from lastmile.solving.result import PlanT, Result

UserMethod: TypeAlias = Callable[..., PlanT | Result[PlanT] | None]


def function_name(function: Callable[..., object]) -> str:
    """Return the name by which a result refers to a user's `function`."""
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def call_with_budget(
    function: UserMethod[PlanT], instance: object, run: Run, start: PlanT | None
) -> PlanT | Result[PlanT] | None:
    """Call a user's function, with those arguments of `solve` that it asks for by name.

    Parameters
    ----------
    function
        It takes the instance first, and may also take ``seconds``, ``iterations``, ``seed``,
        ``solver`` and ``start``. Where `solve` has no value for one, the function's default stays.
    instance
        The instance to hand to it.
    run
        The budget, seed and solver.
    start
        The start plan, or None.

    Returns
    -------
    Plan, Result or None
        Whatever the function returns.
    """
    offered = {
        "seconds": run.seconds if math.isfinite(run.seconds) else None,
        "iterations": run.iterations,
        "seed": run.seed,
        "solver": run.solver,
        "start": start,
    }
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # A compiled function may not tell its arguments.
        parameters = []
    fixed_by_user = function.keywords if isinstance(function, partial) else {}

    arguments = {}
    for parameter in parameters:
        name = parameter.name
        if name not in offered or name in fixed_by_user:
            continue
        if offered[name] is not None or parameter.default is parameter.empty:
            arguments[name] = offered[name]
    return function(instance, **arguments)
