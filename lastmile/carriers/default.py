"""Our default method: the packing engine, started from the paper's constructive heuristics."""

from lastmile import packing
from lastmile.carriers.heuristics import best_constructed
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arguments import share
from lastmile.core.run import Outcome, Run


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Stops once the proven relative gap is at most `gap`. `iterations` counts repacking rounds."""
    problem = as_packing(instance)
    first = plan_to_packing(instance, start) or best_constructed(problem)
    return outcome_of(instance, *packing.solve(problem, run, first, share("gap", gap)))
