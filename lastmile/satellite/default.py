"""Our default method: the packing engine, started from the paper's best heuristic."""

from lastmile import packing
from lastmile.core.arguments import share
from lastmile.core.run import Outcome, Run
from lastmile.satellite.heuristics import BEST_FIT, fit_decreasing
from lastmile.satellite.instance import Instance, as_packing
from lastmile.satellite.plan import Plan, outcome_of, plan_to_packing


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Stops once the proven relative gap is at most `gap`. `iterations` counts repacking rounds."""
    problem = as_packing(instance)
    starts = [
        fit_decreasing(instance, BEST_FIT, improve=True),
        plan_to_packing(instance, start),
    ]
    first = min(filter(None, starts), key=lambda found: packing.price(problem, found))
    return outcome_of(instance, *packing.solve(problem, run, first, share("gap", gap)))
