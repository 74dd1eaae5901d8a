"""Our method: search, try for a proof if there is time, and search on if the proof fails."""

import math
from contextlib import suppress

from lastmile.core.errors import SolverError
from lastmile.core.run import Outcome, Run
from lastmile.lockers import exact
from lastmile.lockers.annealing import search
from lastmile.lockers.feasibility import only_the_fleet_is_short
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import Plan, Solution, as_solution

# The share of the remaining time that the proof gets.
PROOF_SHARE = 0.6
# A useful bound takes about a second at this many customers, and that time grows with their cube.
CUSTOMERS_IN_A_SECOND = 100


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Find a good plan by simulated annealing, and prove it optimal if the time allows.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget, the seed and the solver. If it limits the iterations, they are those of the
        annealing, and no proof is tried.
    start
        A feasible plan to start from, or None.

    Returns
    -------
    Outcome
        The best plan, with a lower bound if a proof was tried, or the reason why there is no plan.
    """
    data = arrays(instance)
    if not data.customers:
        return Outcome(Plan(instance, [], {}), bound=0.0)

    best_plan = start
    lower_bound = None
    if _has_time_for_a_proof(instance, run):
        incumbent, lower_bound = _try_to_prove(instance, run, start)
        outcome = exact.make_outcome(instance, incumbent, lower_bound)
        is_proven = lower_bound is not None and lower_bound >= incumbent.cost
        if is_proven or not run.remaining:
            return outcome
        best_plan = outcome.plan
        if best_plan is not None:
            run.found(incumbent.cost)

    plan = search.solve(instance, run, best_plan)
    if plan is not None:
        cheaper = min(plan, best_plan or plan, key=lambda each: as_solution(instance, each).cost)
        return Outcome(cheaper, lower_bound)

    # On a large instance, the proof would take far longer than the iterations that were asked for.
    takes_too_long = run.seconds == math.inf and len(data.customers) > CUSTOMERS_IN_A_SECOND
    if (takes_too_long or not run.remaining) and only_the_fleet_is_short(instance):
        return Outcome(best_plan, lower_bound)

    # The search may fail to place a stop that is only reachable by way of others, and it can't
    # prove that there is no plan. The exact method can do both.
    return exact.solve_from(instance, run, as_solution(instance, best_plan))


def _has_time_for_a_proof(instance: Instance, run: Run) -> bool:
    seconds_needed = (len(instance.customers) / CUSTOMERS_IN_A_SECOND) ** 3
    return run.iterations is None and seconds_needed < PROOF_SHARE * run.remaining


def _try_to_prove(
    instance: Instance, run: Run, start: Plan | None
) -> tuple[Solution, float | None]:
    """Run the exact method for a share of the time, and return its solution and lower bound."""
    incumbent = exact.find_incumbent(instance, run, start)
    # A solver may refuse, as Gurobi's licence can. The search then goes on, since it needs none.
    with suppress(SolverError):
        proof_run = run.part(PROOF_SHARE * run.remaining)
        return exact.improve(instance, proof_run, arrays(instance).destinations, incumbent)
    return incumbent, None
