"""The paper's matheuristic (Algorithm 1) and iterated local search (Algorithm 2).

The first plan comes from the printed model. A subproblem's optimum doesn't depend on how it is
written, so those go to our exact method. If the vans are limited and neither the printed model nor
lockers for all give a first plan, it is the first that our search finds within the limit.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from lastmile import mip
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Bools
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.lockers import exact
from lastmile.lockers.feasibility import simplest_plan, why_no_routes
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.model import Formulation
from lastmile.lockers.plan import HOME, Found, Plan, as_found
from lastmile.lockers.search import plan_within_limit

MOST_ITERATIONS = 100  # ITER^max
PAPER_SECONDS = 10.0  # T_init
# Nodes stand in for the time limits when the budget is iterations, so that runs repeat. At the
# paper's sizes, HiGHS takes about T_init over the printed model's root alone.
NODES_PER_STEP, NODES_IF_SMALL, SMALL_MODEL = 1000, 200, 500


def mh(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    free: int = 10,
    patience: int = 10,
    initial_seconds: float | None = None,
    initial_nodes: int | None = None,
    step_seconds: float | None = None,
) -> Outcome[Plan]:
    """Free `free` (p) random requests, solve again, and stop after `patience` failures in a row.

    `initial_seconds` (T_init) and `step_seconds` (TL) limit the first solve and each later one.
    They are 10 s, or a quarter and a tenth of the budget if that is less. With `iterations`,
    `initial_nodes` limits the first solve instead. A `start` takes that solve's place, unless one
    of its limits is given.
    """
    return ils(
        instance,
        run,
        start,
        restarts=0,
        free=free,
        patience=patience,
        initial_seconds=initial_seconds,
        initial_nodes=initial_nodes,
        step_seconds=step_seconds,
    )


def ils(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    restarts: int | None = None,
    free: int = 10,
    patience: int = 10,
    initial_seconds: float | None = None,
    initial_nodes: int | None = None,
    step_seconds: float | None = None,
) -> Outcome[Plan]:
    """Run MH, then `restarts` times close a locker of the best plan and run MH again.

    `restarts` (PERT^max) is a fifth of the customers: the paper's 5, 10 and 15. So that a short
    budget still leaves room for them, the first MH gets at most half of it and they share the rest.
    `iterations` limits each MH, as ITER^max does.
    """
    if restarts is None:
        restarts = math.ceil(len(instance.customers) / 5)
    restarts = whole_number("restarts", restarts)
    first_budget = math.inf if run.iterations is not None else run.seconds / (2 if restarts else 1)
    search = _Search(
        instance,
        run,
        whole_number("free", free, least=1),
        whole_number("patience", patience, least=1),
        _limit("step_seconds", step_seconds, first_budget / 10),
    )
    plan, first = start, mip.Solution()
    if start is None or initial_seconds is not None or initial_nodes is not None:
        seconds = _limit("initial_seconds", initial_seconds, first_budget / 4)
        plan, first = _on_printed_model(instance, run, start, seconds, initial_nodes)
    limited = arrays(instance).fleet_is_limited
    if limited and plan is None and first.infeasible:
        return Outcome(cause=why_no_routes(instance))
    best = search.lockers_for_all() if plan is None else as_found(instance, plan)
    if limited and best.routes is None:
        rebuilds = exact.REBUILDS_PER_CUSTOMER * len(instance.customers)
        part = run.part(run.remaining / 2, rebuilds)
        best = as_found(instance, plan_within_limit(instance, part))
    if best.routes is None:
        return exact.outcome(instance, *exact.improve(instance, run, *search.everyone, best))
    run.found(best.cost)
    if not first.optimal:
        best = search.descend(best, until=first_budget)
        for left in range(restarts, 0, -1):
            until = run.elapsed + max(run.remaining / left, 3 * search.step_seconds)
            if run.remaining and (shaken := search.close_a_locker(best)).routes is not None:
                best = min(best, search.descend(shaken, until), key=lambda found: found.cost)
    return exact.outcome(instance, best, first.finite_bound)


def _on_printed_model(
    instance: Instance, run: Run, start: Plan | None, seconds: float, nodes: int | None
) -> tuple[Plan | None, mip.Solution]:
    """S^0: a short run of the whole model."""
    try:
        printed = Formulation(instance, run.part(seconds))
    except OutOfTime:
        return start, mip.Solution()
    if nodes is not None:
        nodes = whole_number("initial_nodes", nodes, least=1)
    elif run.iterations is not None and seconds == math.inf:
        nodes = NODES_IF_SMALL if len(printed.matrix.cost) < SMALL_MODEL else 1
    values = None if start is None else printed.values(start)
    first = mip.solve(printed.matrix, run, seconds=seconds, nodes=nodes, start=values)
    return start if first.values is None else printed.plan(first.values), first


def _limit(name: str, given: float | None, share: float) -> float:
    if given is not None:
        return positive_number(name, given)
    return min(PAPER_SECONDS, share) if math.isfinite(share) else math.inf


@dataclass
class _Search:
    instance: Instance
    run: Run
    free: int
    patience: int
    step_seconds: float
    solved: dict[bytes, Found] = field(default_factory=dict)
    hints: list[list[int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.run.seed)
        self.data = arrays(self.instance)
        self.everyone = self.data.may_stay_home, self.data.may_use

    def solve(self, home: Bools, use: Bools, best: Found) -> Found:
        """The best plan in which `home` and `use` say who may be served where."""
        if not (home | use.any(axis=1)).all():
            return best
        if (key := np.packbits(np.c_[home, use]).tobytes()) not in self.solved:
            nodes = None if self.run.iterations is None else NODES_PER_STEP
            part = self.run.part(self.step_seconds, nodes)
            best, bound = exact.improve(self.instance, part, home, use, best, self.hints)
            if best.routes is not None:
                self.run.found(best.cost)
            if bound >= best.cost:
                self.solved[key] = best
        return self.solved.get(key, best)

    def fixing(self, plan: Found, freed: Bools) -> tuple[Bools, Bools]:
        """(13): all but the `freed` are served where they are in the plan."""
        assert plan.locker_of is not None
        kept = plan.locker_of[:, None] == np.arange(len(self.data.lockers))
        return (
            np.where(freed, self.data.may_stay_home, plan.locker_of == HOME),
            np.where(freed[:, None], self.data.may_use, kept),
        )

    def lockers_for_all(self) -> Found:
        """S^0 if the printed model gives none: lockers for all who can use one."""
        home, use = self.everyone
        # A short solve may find nothing, so it starts from a matching if there are vans enough.
        plan = simplest_plan(self.instance, everyone=True) or simplest_plan(self.instance)
        return self.solve(home & ~use.any(axis=1), use, as_found(self.instance, plan))

    def descend(self, best: Found, until: float) -> Found:
        """Algorithm 1, as one loop that stops when either of its two rules is met."""
        movable = np.flatnonzero(self.data.option != "home")  # I² ∪ I³
        failures = 0
        for iteration in range(MOST_ITERATIONS):
            if (
                failures >= self.patience
                or self.run.elapsed >= until
                or not self.run.allows(iteration)
            ):
                break
            freed = np.zeros(len(self.data.customers), bool)
            freed[self.random.choice(movable, min(self.free, len(movable)), replace=False)] = True
            found = self.solve(*self.fixing(best, freed), best)
            improved = found.cost < best.cost - 1e-6
            best, failures = (found, 0) if improved else (best, failures + 1)
        return best

    def close_a_locker(self, best: Found) -> Found:
        """Line 5 of Algorithm 2: reassign the customers of one locker, and keep all the others.

        The answer has no routes if that can't be done, as when it would take too many vans.
        """
        assert best.locker_of is not None
        nothing = as_found(self.instance, None)
        if not (used := np.unique(best.locker_of[best.locker_of != HOME])).size:
            return nothing
        closing = self.random.choice(used)
        home, use = self.fixing(best, best.locker_of == closing)
        use[:, closing] = False
        return self.solve(home, use, nothing)
