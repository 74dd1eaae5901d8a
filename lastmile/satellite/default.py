"""Our method: the packing engine, started from the plan of the paper's best heuristic."""

from lastmile import packing
from lastmile.core.arguments import share
from lastmile.core.run import Outcome, Run
from lastmile.satellite.heuristics import best_fit_and_local_search
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of, plan_to_packing


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Search for the cheapest plan, and prove a lower bound.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget. Its iterations are rounds of repacking.
    start
        A plan to start from, which is used if it is cheaper than the heuristic's.
    gap
        The search stops once the proven optimality gap is at most this share.

    Returns
    -------
    Outcome
        The best plan and the bound.
    """
    problem = as_packing(instance)
    candidates = [best_fit_and_local_search(instance)]
    if start is not None:
        candidates.append(plan_to_packing(instance, start))
    cheapest = min(candidates, key=lambda candidate: packing.price(problem, candidate))
    best, lower_bound = packing.solve(problem, run, cheapest, share("gap", gap))
    return outcome_of(instance, best, lower_bound)
