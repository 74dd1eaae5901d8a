"""The paper's matheuristic (Algorithm 1) and iterated local search (Algorithm 2)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lastmile import mip
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Bools, Floats
from lastmile.core.run import Outcome, Run
from lastmile.lockers.feasibility import simplest_plan
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.model import Formulation
from lastmile.lockers.plan import Plan

MOST_ITERATIONS = 100  # ITER^max
PAPER_SECONDS = 10.0  # T_init
# Stands in for the solver's time limits when the budget is iterations, so that runs repeat.
NODES_PER_SOLVE = 200


def mh(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    free: int = 10,
    patience: int = 10,
    initial_seconds: float | None = None,
    step_seconds: float | None = None,
) -> Outcome[Plan]:
    """Free `free` (p) random requests, solve again, and stop after `patience` failures in a row.

    `initial_seconds` (T_init) and `step_seconds` (TL) limit the first solve and each later one.
    They are 10 s, or a quarter and a tenth of the budget if that is less.
    """
    return ils(
        instance,
        run,
        start,
        restarts=0,
        free=free,
        patience=patience,
        initial_seconds=initial_seconds,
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
        Formulation(instance, run),
        run,
        whole_number("free", free, least=1),
        whole_number("patience", patience, least=1),
        _limit("step_seconds", step_seconds, first_budget / 10),
    )
    best = first = search.first(start, _limit("initial_seconds", initial_seconds, first_budget / 4))
    if first.values is not None and not first.optimal:
        best = search.descend(first, until=first_budget)
        for left in range(restarts, 0, -1):
            until = run.elapsed + max(run.remaining / left, 3 * search.step_seconds)
            if run.remaining and (shaken := search.close_a_locker(best)).values is not None:
                best = min(best, search.descend(shaken, until), key=lambda found: found.objective)
    return search.formulation.outcome(best, first.finite_bound)


def _limit(name: str, given: float | None, share: float) -> float:
    if given is not None:
        return positive_number(name, given)
    return min(PAPER_SECONDS, share) if math.isfinite(share) else math.inf


@dataclass
class _Search:
    formulation: Formulation
    run: Run
    free: int
    patience: int
    step_seconds: float

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.run.seed)
        self.data = arrays(self.formulation.instance)
        pairs = [(i, f, variable.index) for (i, f), variable in self.formulation.Y.items()]
        self.customer, self.locker, self.column = np.array(pairs, int).reshape(-1, 3).T

    def solve(
        self, matrix: mip.Matrix, seconds: float, start: Floats | None = None
    ) -> mip.Solution:
        nodes = None if self.run.iterations is None else NODES_PER_SOLVE
        return mip.solve(matrix, self.run, seconds=seconds, nodes=nodes, start=start)

    def fixing(self, pairs: Bools, values: Floats) -> mip.Matrix:
        """(13): the model with Y held at `values` for the chosen (customer, locker) pairs."""
        matrix, columns = self.formulation.matrix, self.column[pairs]
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        lower[columns] = upper[columns] = values[columns].round()
        return replace(matrix, lower=lower, upper=upper)

    def first(self, start: Plan | None, seconds: float) -> mip.Solution:
        """S^0: a short run of the whole model, or failing that, lockers for all who can use one."""
        matrix = self.formulation.matrix
        values = None if start is None else self.formulation.values(start)
        solution = self.solve(matrix, seconds, values)
        if solution.values is not None:
            return solution
        has_locker = self.data.may_use.sum(axis=1) > 0
        homes = [
            x.index
            for (_, j), x in self.formulation.X.items()
            if j in self.data.customers and has_locker[j - 1]
        ]
        upper = matrix.upper.copy()
        upper[homes] = 0
        fallback = self.solve(replace(matrix, upper=upper), seconds) if homes else solution
        if fallback.values is None:  # The lockers are too small for that.
            if (plan := simplest_plan(self.formulation.instance)) is None:
                return solution
            values = self.formulation.values(plan)
            fallback = mip.Solution(values, float(matrix.cost @ values))
        return replace(fallback, bound=solution.bound)

    def descend(self, best: mip.Solution, until: float) -> mip.Solution:
        """Algorithm 1, as one loop: the printed pair of loops never ends once it stagnates."""
        movable = np.flatnonzero(self.data.option != "home") + 1  # I² ∪ I³
        failures = 0
        for iteration in range(MOST_ITERATIONS):
            if (
                failures >= self.patience
                or self.run.elapsed >= until
                or not self.run.allows(iteration)
            ):
                break
            assert best.values is not None
            freed = self.random.choice(movable, min(self.free, len(movable)), replace=False)
            matrix = self.fixing(~np.isin(self.customer, freed), best.values)
            found = self.solve(matrix, self.step_seconds, best.values)
            improved = found.objective < best.objective - 1e-6
            best, failures = (found, 0) if improved else (best, failures + 1)
        return best

    def close_a_locker(self, best: mip.Solution) -> mip.Solution:
        """Line 5 of Algorithm 2: reassign the customers of one locker, and keep all the others."""
        assert best.values is not None
        used = best.values[self.column] > 0.5
        if not used.any():
            return mip.Solution()
        closing = self.locker == self.random.choice(np.unique(self.locker[used]))
        displaced = np.isin(self.customer, self.customer[used & closing])
        values = best.values.copy()
        values[self.column[closing]] = 0
        return self.solve(self.fixing(closing | ~displaced, values), self.step_seconds)
