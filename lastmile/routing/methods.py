"""The method for the routing problem, and the function `solve` that runs it."""

from typing import Literal

from lastmile.core.choices import SolverName
from lastmile.routing import default, plots
from lastmile.routing.checker import check
from lastmile.routing.instance import Instance
from lastmile.routing.plan import Plan
from lastmile.solving import Problem, Result, UserMethod

Method = Literal["default"]

PROBLEM = Problem[Instance, Plan](
    name="routing",
    instance_type=Instance,
    methods={"default": default.solve},
    check=check,
    draw=plots.plot_plan,
)


@PROBLEM.checks_options
def solve(
    instance: Instance,
    method: Method | UserMethod[Plan] | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: SolverName = "auto",
    start: Plan | Result[Plan] | None = None,
) -> Result[Plan]:
    """Choose the vehicles that leave each depot, and the route of each.

    Parameters
    ----------
    instance
        An instance from `read`.
    method
        ``None`` or ``"default"``
            Our method, which is ruin and recreate under simulated annealing, after Christiaens
            and Vanden Berghe (2020). With up to 300 customers, it also combines the routes that
            it has met by set partitioning. Instances of 100 to 1,199 customers whose only rule is
            one capacity get a quicker version of the same search. It is a heuristic, and gives no
            lower bound.
        a function
            Your own method. It takes the instance, and returns a `Plan`, or None if it finds none.
            It is timed and checked like any other. If it has arguments named `seconds`,
            `iterations`, `seed`, `solver` or `start`, it gets them, and must keep to the limits
            itself. A plan that breaks a rule raises a `SolverError` that says which.
    seconds
        The time limit in seconds. The default is 5, or no limit if `iterations` is given.
    iterations
        The most rebuilds, each of which removes some customers and inserts them again. The
        default is no limit. The search stops at whichever limit comes first.
    seed
        The seed of the random choices; the default is 0. With `iterations` and no time limit, the
        same seed gives the same plan.
    solver
        The solver for set partitioning: ``"gurobi"``, ``"highs"``, or the default ``"auto"``,
        which takes HiGHS here.
    start
        A feasible plan or an earlier result. The answer never costs more than it does.

    Returns
    -------
    Result
        The plan, with the cost that `check` gives it. ``left_out`` lists the customers whose
        penalty is paid, and ``rounding`` says how distances were rounded.

    Raises
    ------
    InputError
        If an argument is wrong, or `start` is not feasible.

    Notes
    -----
    If the fleet can't serve everyone who must be served, the result has no plan. Its ``cause``
    then says who does not fit, why, and what would help. The status is ``"infeasible"`` if that is
    proven: the load is more than the fleet holds, or no vehicle can serve some customer even alone.
    Otherwise the status is ``"no plan found"``, and a longer search might find one.

    A search that has no plan after 80% of its `seconds` spends the rest on finding the cause. With
    `iterations`, the cause may take as many iterations again.

    Examples
    --------
    >>> import pandas as pd
    >>> from lastmile import routing
    >>> depot = pd.DataFrame({"id": ["d"], "x": 0, "y": 0})
    >>> customers = pd.DataFrame({"id": ["a", "b"], "x": 3, "y": [0, 4], "demand": 6})
    >>> vehicles = pd.DataFrame({"type": ["van"], "capacity": 10})
    >>> instance = routing.read({"depot": depot, "customers": customers, "vehicles": vehicles})
    >>> result = routing.solve(instance, iterations=100)
    >>> result.objective
    16.0
    >>> sorted(result.plan.routes)
    [('van', ('a',)), ('van', ('b',))]
    """
    return PROBLEM.solve(instance, method, seconds, iterations, seed, solver, start)
