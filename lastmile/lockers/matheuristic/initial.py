"""Find the initial solution S^0 of MH and ILS, and run either algorithm from it.

As in Section 4.1 of the paper, S^0 comes from a short run of the printed model, or else from
sending every parcel to a locker. We add two last resorts: our annealing search if the vans are
limited, and then our exact method.
"""

from collections.abc import Callable

from lastmile import mip
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.lockers import exact
from lastmile.lockers.annealing.search import find_plan_within_fleet
from lastmile.lockers.feasibility import explain_no_routes, simplest_plan
from lastmile.lockers.instance import Destinations, Instance, arrays
from lastmile.lockers.matheuristic.budget import Budget
from lastmile.lockers.matheuristic.subproblems import Subproblems
from lastmile.lockers.model import Formulation
from lastmile.lockers.plan import Plan, Solution, as_solution

Algorithm = Callable[[Solution, Subproblems, Budget], Solution]


def run_from_initial_solution(
    algorithm: Algorithm, instance: Instance, budget: Budget, start: Plan | None
) -> Outcome[Plan]:
    """Find an initial solution, and improve it unless it is proven optimal.

    Parameters
    ----------
    algorithm
        MH or ILS, with its parameters filled in.
    instance
        The instance to solve.
    budget
        The limits of the whole run and of its steps.
    start
        A feasible plan, or None. It takes the place of the run of the printed model, unless the
        caller has set a limit for that run.

    Returns
    -------
    Outcome
        The best plan with the printed model's lower bound, or the reason why there is no plan.
    """
    run = budget.run
    fleet_is_limited = arrays(instance).fleet_is_limited
    subproblems = Subproblems(instance, budget)

    plan = start
    first_solve = mip.Solution()
    if start is None or budget.has_initial_limit:
        plan, first_solve = _solve_printed_model(instance, budget, start)

    if plan is not None:
        best = as_solution(instance, plan)
    elif fleet_is_limited and first_solve.infeasible:
        return Outcome(cause=explain_no_routes(instance))
    else:
        best = _solve_with_lockers_only(instance, subproblems)

    if best.routes is None and fleet_is_limited:
        best = _search_within_fleet(instance, run)
    if best.routes is None:
        return exact.solve_from(instance, run, best)

    run.found(best.cost)
    if not first_solve.optimal:
        best = algorithm(best, subproblems, budget)
    return exact.make_outcome(instance, best, first_solve.finite_bound)


def _solve_printed_model(
    instance: Instance, budget: Budget, start: Plan | None
) -> tuple[Plan | None, mip.Solution]:
    """Run the whole model for T_init. Returns its plan, or else `start`, and what it proved."""
    seconds = budget.initial_seconds
    try:
        formulation = Formulation(instance, budget.run.part(seconds))
    except OutOfTime:
        return start, mip.Solution()

    matrix = formulation.matrix
    max_nodes = budget.initial_nodes(num_variables=len(matrix.cost))
    start_values = None if start is None else formulation.to_values(start)
    solution = mip.solve(matrix, budget.run, seconds=seconds, nodes=max_nodes, start=start_values)
    if solution.values is None:
        return start, solution
    return formulation.to_plan(solution.values), solution


def _solve_with_lockers_only(instance: Instance, subproblems: Subproblems) -> Solution:
    """Solve the subproblem in which everyone who can use a locker does so."""
    data = arrays(instance)
    has_locker = data.may_use.any(axis=1)
    destinations = Destinations(data.may_stay_home & ~has_locker, data.may_use)
    # A short solve may find nothing, so it starts from a matching if there are vans enough.
    plan = simplest_plan(instance, everyone=True) or simplest_plan(instance)
    return subproblems.solve(destinations, as_solution(instance, plan))


def _search_within_fleet(instance: Instance, run: Run) -> Solution:
    """Anneal until a plan needs no more vans than there are, for at most half of the time left."""
    iterations = exact.ITERATIONS_PER_CUSTOMER * len(instance.customers)
    plan = find_plan_within_fleet(instance, run.part(run.remaining / 2, iterations))
    return as_solution(instance, plan)
