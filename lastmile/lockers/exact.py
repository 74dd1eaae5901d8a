"""Our exact method: a good plan, and then a search for a better one that leaves nothing out."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from lastmile import mip
from lastmile.core.arguments import one_of
from lastmile.core.arrays import Bools
from lastmile.core.errors import InputError
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.lockers import search
from lastmile.lockers.feasibility import diagnose, why_no_routes
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import Found, Plan, as_found, plan_from_nodes
from lastmile.lockers.pricing import TooManyPaths
from lastmile.lockers.tightened import Tightened
from lastmile.lockers.tree import Tree
from lastmile.tables import scale_of, scaled, uses_snapshot

REBUILDS_PER_CUSTOMER = 400
SEARCH_SHARE = 0.3
MOST_HINTS = 300
# A window counts as the whole day past this share of it, if this many stops fit in.
ALL_DAY, LONG_ROUTE = 0.75, 15


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` limits the branch-and-bound nodes."""
    data = arrays(instance)
    best = first_plan(instance, run, start)
    return outcome(instance, *improve(instance, run, data.may_stay_home, data.may_use, best))


def first_plan(instance: Instance, run: Run, start: Plan | None) -> Found:
    rebuilds = REBUILDS_PER_CUSTOMER * len(instance.customers)
    plan = search.solve(instance, run.part(SEARCH_SHARE * run.seconds, rebuilds), start)
    best = min(as_found(instance, plan), as_found(instance, start), key=lambda found: found.cost)
    if best.routes is not None:
        run.found(best.cost)
    return best


def outcome(instance: Instance, best: Found, bound: float | None) -> Outcome[Plan]:
    if best.routes is not None and best.locker_of is not None:
        return Outcome(plan_from_nodes(instance, best.routes, best.locker_of), bound)
    if bound and bound >= best.cost:
        return Outcome(cause=why_no_routes(instance))
    return Outcome(bound=bound)


def improve(
    instance: Instance,
    run: Run,
    home: Bools,
    use: Bools,
    best: Found,
    hints: list[list[int]] | None = None,
) -> tuple[Found, float]:
    """The best plan in which `home` and `use` say who may be served where, or `best` if there is
    no cheaper one; and a bound.

    `hints` are routes to start from. The list gains those that prove useful.
    """
    data, bound = arrays(instance), _least_for_each(instance, home, use)
    if bound >= best.cost or not run.allows(0) or len(data.ids) ** 2 > mip.MOST_VARIABLES:
        return best, min(bound, best.cost)
    if not _all_day(data, home):
        tree = Tree(data, run, home, use, best)
        if hints:
            tree.offer(hints)
        with suppress(TooManyPaths, mip.NumericalError):
            with suppress(OutOfTime):
                tree.search(run.iterations)
                if hints is not None:
                    hints[:] = [*tree.useful_routes(), *hints][:MOST_HINTS]
            return tree.best, max(bound, tree.bound)
        best, bound = tree.best, max(bound, tree.bound)
    best, by_arcs = _by_arcs(instance, run, home, use, best)
    return best, min(best.cost, max(bound, by_arcs))


def _all_day(data: Arrays, home: Bools) -> bool:
    """Whether windows hardly order the stops. Paths are then countless, and arcs bound well."""
    if len(stops := 1 + np.flatnonzero(home)) <= LONG_ROUTE:
        return False
    opens, closes = data.soonest[stops], data.latest[stops]
    steps = data.service[stops] + np.partition(data.travel[np.ix_(stops, stops)], 1)[:, 1]
    long = max(ALL_DAY * (closes.max() - opens.min()), LONG_ROUTE * np.median(steps))
    return bool(np.median(closes - opens) > long)


def _least_for_each(instance: Instance, home: Bools, use: Bools) -> float:
    """Each customer costs at least a compensation, or the cheapest leg to the door."""
    data = arrays(instance)
    legs = data.cost[:, data.customers]
    legs[data.customers, np.arange(len(home))] = np.inf
    collecting = np.where(use, data.compensation, np.inf).min(axis=1, initial=np.inf)
    return float(np.minimum(np.where(home, legs.min(axis=0), np.inf), collecting).sum())


def _by_arcs(
    instance: Instance, run: Run, home: Bools, use: Bools, best: Found
) -> tuple[Found, float]:
    try:
        model = Tightened(instance, run)
    except OutOfTime:
        return best, -math.inf
    model.allow(home, use)
    model.link_lockers()
    model.connect()
    solution = mip.solve(model.matrix, run, nodes=run.iterations, cutoff=best.cost, lean=True)
    if solution.values is not None:
        best = as_found(instance, model.printed.plan(solution.values))
    return best, max(model.lowest, solution.bound)


@uses_snapshot
def bounds_by_step(instance: Instance, solver: str = "auto") -> pd.Series:
    """The bound of the linear relaxation, from the printed model to the root of `exact`.

    Each step keeps those before it. The last two are left out if the windows are too wide for them.
    Every step obeys `max_vehicles`. InputError is raised if the instance is seen to have no plan.
    """
    run = Run(solver=one_of("solver", solver, mip.SOLVERS))
    if cause := diagnose(instance):
        raise InputError(f"the instance has no plan: {cause}")
    instance = scaled(instance)
    data, model = arrays(instance), Tightened(instance, run)
    bounds = {"printed model": model.bound()}
    model.allow(data.may_stay_home, data.may_use)
    bounds["late arcs dropped"] = model.bound()
    model.link_lockers()
    bounds["parcels need a visit"] = model.bound()
    model.connect()
    bounds["connectivity cuts"] = model.lowest
    best = first_plan(instance, run, None)
    tree = Tree(data, run, data.may_stay_home, data.may_use, best)
    with suppress(TooManyPaths):
        bounds["whole routes"] = tree.root_bound(with_cuts=False)
        bounds["subset-row cuts"] = tree.root_bound(with_cuts=True)
    if data.fleet_is_limited and best.routes is None and max(bounds.values()) >= best.cost:
        raise InputError(f"the instance has no plan: {why_no_routes(instance)}")
    return pd.Series(bounds, name="bound").rename_axis("step") * scale_of(instance).money
