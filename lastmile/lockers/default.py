"""Our default method: search, try for a proof if there is time, and failing that search on."""

import math
from contextlib import suppress

from lastmile.core.errors import SolverError
from lastmile.core.run import Outcome, Run
from lastmile.lockers import exact, search
from lastmile.lockers.feasibility import only_the_fleet_is_short
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import Plan, as_found

PROOF_SHARE = 0.6
# A useful bound takes about a second at this many customers, and grows with their cube.
CUSTOMERS_IN_A_SECOND = 100


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` counts rebuilds, and leaves out the proof."""
    data, bound = arrays(instance), None
    if not data.customers:
        return Outcome(Plan(instance, [], {}), bound=0.0)
    needed = (len(data.customers) / CUSTOMERS_IN_A_SECOND) ** 3
    if run.iterations is None and needed < PROOF_SHARE * run.remaining:
        best = exact.first_plan(instance, run, start)
        with suppress(SolverError):  # Such as Gurobi's licence. The search needs no solver.
            part = run.part(PROOF_SHARE * run.remaining)
            best, bound = exact.improve(instance, part, data.may_stay_home, data.may_use, best)
        so_far = exact.outcome(instance, best, bound)
        if (bound is not None and bound >= best.cost) or not run.remaining:
            return so_far
        if start := so_far.plan:
            run.found(best.cost)
    if plan := search.solve(instance, run, start):
        cheaper = min(plan, start or plan, key=lambda each: as_found(instance, each).cost)
        return Outcome(cheaper, bound)
    # On a large instance, the proof would take far longer than the iterations that were asked for.
    too_long = run.seconds == math.inf and len(data.customers) > CUSTOMERS_IN_A_SECOND
    if (too_long or not run.remaining) and only_the_fleet_is_short(instance):
        return Outcome(start, bound)
    # The search can't place a stop that is out of reach but by way of others, and it can't prove
    # that the vans are too few.
    everyone = data.may_stay_home, data.may_use
    return exact.outcome(
        instance, *exact.improve(instance, run, *everyone, as_found(instance, start))
    )
