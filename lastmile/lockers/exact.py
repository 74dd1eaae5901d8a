"""Our exact method: find a good plan, and then search completely for a better one.

The first plan comes from the `annealing` search. The complete search is the branch, cut and price
in `branch_cut_price`. Where the time windows are too wide for that, a solver gets the model in
`tightened` instead. All bounds rest on the solver's floating-point tolerances.
"""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from lastmile import mip
from lastmile.core.arguments import one_of
from lastmile.core.arrays import Bools
from lastmile.core.errors import InputError
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.lockers.annealing import search
from lastmile.lockers.branch_cut_price.pricing import TooManyLabels
from lastmile.lockers.branch_cut_price.tree import SearchTree
from lastmile.lockers.feasibility import diagnose, explain_no_routes
from lastmile.lockers.instance import Arrays, Destinations, Instance, arrays
from lastmile.lockers.plan import Plan, Solution, as_solution, plan_from_nodes
from lastmile.lockers.tightened import TightenedModel
from lastmile.tables import scale_of, scaled, uses_snapshot

# The search for the first plan gets this many iterations, and at most this share of the time.
ITERATIONS_PER_CUSTOMER = 400
SEARCH_SHARE = 0.3
MAX_POOLED_ROUTES = 300
# A window is wide if it covers this share of the day, and has room for this many stops.
WIDE_WINDOW_SHARE = 0.75
WIDE_WINDOW_STOPS = 15


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Find an optimal plan, or a good plan and a lower bound if the budget ends first.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget, the seed and the solver. Its iterations limit the branch-and-bound nodes.
    start
        A feasible plan to start from, or None.

    Returns
    -------
    Outcome
        The best plan and a lower bound, or the reason why there is no plan.
    """
    return solve_from(instance, run, find_incumbent(instance, run, start))


def solve_from(instance: Instance, run: Run, incumbent: Solution) -> Outcome[Plan]:
    """Search all of `instance` within `run` for a plan that beats `incumbent`, as `solve` does."""
    best, lower_bound = improve(instance, run, arrays(instance).destinations, incumbent)
    return make_outcome(instance, best, lower_bound)


def find_incumbent(instance: Instance, run: Run, start: Plan | None) -> Solution:
    """Anneal `instance` for a part of `run`, and return the cheaper of that plan and `start`."""
    iterations = ITERATIONS_PER_CUSTOMER * len(instance.customers)
    plan = search.solve(instance, run.part(SEARCH_SHARE * run.seconds, iterations), start)

    candidates = [as_solution(instance, plan), as_solution(instance, start)]
    incumbent = min(candidates, key=lambda solution: solution.cost)
    if incumbent.routes is not None:
        run.found(incumbent.cost)
    return incumbent


def make_outcome(instance: Instance, best: Solution, lower_bound: float | None) -> Outcome[Plan]:
    """Turn the `best` solution of `instance` and a `lower_bound` into a method's answer."""
    if best.routes is not None and best.locker_of is not None:
        return Outcome(plan_from_nodes(instance, best.routes, best.locker_of), lower_bound)
    # Without routes, `best` costs more than any plan, so a bound that high leaves no plan.
    if lower_bound and lower_bound >= best.cost:
        return Outcome(cause=explain_no_routes(instance))
    return Outcome(bound=lower_bound)


def improve(
    instance: Instance,
    run: Run,
    destinations: Destinations,
    incumbent: Solution,
    route_pool: list[list[int]] | None = None,
) -> tuple[Solution, float]:
    """Search completely for a solution that is cheaper than the incumbent.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget and the solver. Its iterations limit the branch-and-bound nodes.
    destinations
        Where each parcel may go. The matheuristics narrow this down to make a subproblem.
    incumbent
        The solution to beat.
    route_pool
        Routes to start the column generation from. The list gains those that prove useful.

    Returns
    -------
    best : Solution
        The cheapest solution that was found, or else the incumbent.
    lower_bound : float
        No solution with these destinations costs less. It equals the cost of `best` if the search
        was completed.
    """
    data = arrays(instance)
    lower_bound = _simple_lower_bound(data, destinations)
    is_too_large = len(data.ids) ** 2 > mip.MOST_VARIABLES
    if lower_bound >= incumbent.cost or not run.allows(0) or is_too_large:
        return incumbent, min(lower_bound, incumbent.cost)

    if not _has_wide_windows(data, destinations.home):
        tree = SearchTree(data, run, destinations, incumbent)
        succeeded = _search_tree(tree, run, route_pool)
        incumbent = tree.incumbent
        lower_bound = max(lower_bound, tree.lower_bound)
        if succeeded:
            return incumbent, lower_bound

    incumbent, model_bound = _solve_tightened_model(instance, run, destinations, incumbent)
    return incumbent, min(incumbent.cost, max(lower_bound, model_bound))


def _simple_lower_bound(data: Arrays, destinations: Destinations) -> float:
    """Each customer costs at least a compensation, or the cheapest leg to the door."""
    legs_to_door = data.cost[:, data.customers]
    legs_to_door[data.customers, np.arange(len(data.customers))] = np.inf
    at_home = np.where(destinations.home, legs_to_door.min(axis=0), np.inf)

    compensation = np.where(destinations.lockers, data.compensation, np.inf)
    at_a_locker = compensation.min(axis=1, initial=np.inf)
    return float(np.minimum(at_home, at_a_locker).sum())


def _has_wide_windows(data: Arrays, may_stay_home: Bools) -> bool:
    """Whether the windows hardly order the stops, so that there are too many routes to price."""
    homes = 1 + np.flatnonzero(may_stay_home)
    if len(homes) <= WIDE_WINDOW_STOPS:
        return False

    opens, closes = data.earliest_start[homes], data.latest[homes]
    day_length = closes.max() - opens.min()
    to_nearest_home = np.partition(data.travel[np.ix_(homes, homes)], 1)[:, 1]
    minutes_per_stop = np.median(data.service[homes] + to_nearest_home)
    wide = max(WIDE_WINDOW_SHARE * day_length, WIDE_WINDOW_STOPS * minutes_per_stop)
    return bool(np.median(closes - opens) > wide)


def _search_tree(tree: SearchTree, run: Run, route_pool: list[list[int]] | None) -> bool:
    """Run the branch, cut and price. Returns False if it broke down before the budget ended."""
    if route_pool:
        tree.add_routes(route_pool)
    try:
        tree.search(max_nodes=run.iterations)
    except OutOfTime:
        return True
    except (TooManyLabels, mip.NumericalError):
        return False

    if route_pool is not None:
        route_pool[:] = [*tree.useful_routes(), *route_pool][:MAX_POOLED_ROUTES]
    return True


def _solve_tightened_model(
    instance: Instance, run: Run, destinations: Destinations, incumbent: Solution
) -> tuple[Solution, float]:
    """Do what `improve` does, with the arc formulation."""
    try:
        model = TightenedModel(instance, run)
    except OutOfTime:
        return incumbent, -math.inf
    model.restrict(destinations)
    model.link_parcels_to_visits()
    model.add_connectivity_cuts()

    solution = mip.solve(model.matrix, run, nodes=run.iterations, cutoff=incumbent.cost, lean=True)
    if solution.values is not None:
        incumbent = as_solution(instance, model.formulation.to_plan(solution.values))
    return incumbent, max(model.lower_bound, solution.bound)


@uses_snapshot
def bounds_by_step(instance: Instance, solver: str = "auto") -> pd.Series:
    """Show how the lower bound rises, from the paper's model to the root of our exact method.

    Each bound is the value of a linear relaxation. Each step keeps those before it, and every
    step obeys ``max_vehicles``. There is no time limit.

    Parameters
    ----------
    instance
        An instance from `read` or `generate`.
    solver
        ``"gurobi"``, ``"highs"``, or the default ``"auto"``, as in `solve`.

    Returns
    -------
    Series
        The ``bound``, indexed by ``step``. The last two steps are left out if the time windows are
        too wide for them.

        ``"printed model"``
            The paper's model as it is.
        ``"late arcs dropped"``
            Without the arcs that the time windows rule out.
        ``"parcels need a visit"``
            With Y ≤ Z for each pair of a customer and a locker.
        ``"connectivity cuts"``
            With cuts that connect each visited stop to the depot.
        ``"whole routes"``
            With a variable for each route, found by column generation.
        ``"subset-row cuts"``
            With the cuts of the branch, cut and price.

    Raises
    ------
    InputError
        If the solver is unknown, or the instance is seen to have no plan.

    Examples
    --------
    >>> from lastmile import lockers
    >>> bounds = lockers.bounds_by_step(lockers.generate(8, seed=2))
    >>> bool(bounds["printed model"] < bounds["whole routes"])
    True
    """
    run = Run(solver=one_of("solver", solver, mip.SOLVERS))
    cause = diagnose(instance)
    if cause:
        raise InputError(f"the instance has no plan: {cause}")
    instance = scaled(instance)
    data = arrays(instance)

    model = TightenedModel(instance, run)
    bounds = {"printed model": model.solve_relaxation().bound}
    model.restrict(data.destinations)
    bounds["late arcs dropped"] = model.solve_relaxation().bound
    model.link_parcels_to_visits()
    bounds["parcels need a visit"] = model.solve_relaxation().bound
    model.add_connectivity_cuts()
    bounds["connectivity cuts"] = model.lower_bound

    incumbent = find_incumbent(instance, run, None)
    tree = SearchTree(data, run, data.destinations, incumbent)
    with suppress(TooManyLabels):
        bounds["whole routes"] = tree.root_bound(with_cuts=False)
        bounds["subset-row cuts"] = tree.root_bound(with_cuts=True)

    has_no_plan = incumbent.routes is None and max(bounds.values()) >= incumbent.cost
    if data.fleet_is_limited and has_no_plan:
        raise InputError(f"the instance has no plan: {explain_no_routes(instance)}")
    return pd.Series(bounds, name="bound").rename_axis("step") * scale_of(instance).money
