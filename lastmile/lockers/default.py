"""Our default method."""

from lastmile.core.run import Outcome, Run
from lastmile.lockers import search
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import Plan


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` counts rebuilds."""
    return Outcome(search.solve(instance, run, start), None if arrays(instance).customers else 0.0)
