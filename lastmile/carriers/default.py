"""Our method: the packing engine, started from the paper's constructive heuristics."""

from lastmile import packing
from lastmile.carriers.heuristics import better_of_bp_and_ba
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arguments import share
from lastmile.core.run import Outcome, Run


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Search for the optimal plan with `lastmile.packing.solve`.

    Parameters
    ----------
    instance, run, start
        The instance, the budget and seed, and a plan to start from or None.
    gap
        See `lastmile.carriers.solve`.

    Returns
    -------
    Outcome
        The best plan and a lower bound, or the cause of infeasibility.
    """
    problem = as_packing(instance)
    initial = plan_to_packing(instance, start) or better_of_bp_and_ba(problem)
    best, lower_bound = packing.solve(problem, run, initial, share("gap", gap))
    return outcome_of(instance, best, lower_bound)
