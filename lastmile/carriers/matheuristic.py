"""The paper's model-based matheuristic, MBM (Algorithm 2)."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lastmile import mip
from lastmile.carriers.heuristic_steps.parallel import run_searches
from lastmile.carriers.heuristics import GASP_ITERATIONS, gasp
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.model import Formulation
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Bools, Ints
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.packing import LEFT_OUT, Packing, Problem, is_complete, price, solve
from lastmile.packing.problem import (
    bin_counts,
    join_packings,
    paid_bin_counts,
    remaining_problem,
    select_bins,
)
from lastmile.packing.small.search import solve_small

# A subproblem has this many bins of the incumbent, and this many more of each type (Section 5.2).
FREED_BINS = 4
EXTRA_BINS = 3
# The share of a time limit that GASP may use for the initial solution.
GASP_TIME_SHARE = 0.25
# When the budget is iterations, this takes the place of the solver's time limit, so runs repeat.
NODES_PER_SOLVE = 100
# The iterations of the packing engine, which takes the subproblems that `solve_small` gives up on.
ENGINE_ITERATIONS = 1
MIN_GAIN = 1e-9


@dataclass(frozen=True)
class _PartialSolution:
    """The answer to one subproblem: `packing` loads `items` in place of the `freed` bins.

    That lowers the cost by `gain`, and an optimal answer might lower it by `gap` more.
    """

    freed: Bools
    items: Ints
    packing: Packing
    gain: float
    gap: float


def mbm(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    searches: int = 1,
    cores: int = 1,
    step_seconds: float = 1.0,
    exact: bool = False,
) -> Outcome[Plan]:
    """Run the model-based matheuristic, with the line numbers of Algorithm 2.

    Each round repacks a few random vehicles and all waiting parcels, in `searches` subproblems.
    We depart from the paper in these places:

    - Line 7. The paper frees min(4, k − 1) of the k bins. We free at least one, because a plan with
      one bin could otherwise never change it.
    - Line 8. If the budget is iterations, the solver is limited by nodes, so that runs repeat.
    - Line 10. The paper merges answers that share no bin and no item. We also require that they
      keep to the limits on vehicles together, because all subproblems are offered the same ones.

    Parameters
    ----------
    instance, run, start
        The instance, the budget and seed, and a plan to start from or None.
    searches, cores, step_seconds, exact
        See `lastmile.carriers.solve`.

    Returns
    -------
    Outcome
        The best plan, if it loads every compulsory parcel. With `exact`, also each round's cost.
    """
    searches = whole_number("searches", searches, 1)
    cores = whole_number("cores", cores, 1)
    if run.iterations is None:
        step_seconds = positive_number("step_seconds", step_seconds)
        gasp_deadline = GASP_TIME_SHARE * run.seconds
    else:
        step_seconds = math.inf
        gasp_deadline = run.seconds
    problem = as_packing(instance)
    rng = np.random.default_rng(run.seed)

    best = plan_to_packing(instance, start)  # Lines 2 to 4
    if best is None:
        best = run_searches(
            gasp,
            problem,
            None,
            run,
            searches=searches,
            cores=cores,
            iterations=GASP_ITERATIONS,
            deadline=gasp_deadline,
        )

    rounds: list[dict[str, float]] = []
    with ThreadPoolExecutor(cores) as pool:
        # One core needs no threads, and only the main thread notices Ctrl-C.
        map_on_cores = pool.map if cores > 1 else map

        while run.allows(len(rounds)) and problem.cost.size:  # Line 5
            subsets = [_draw_bins(best, rng) for _ in range(searches)]  # Lines 6 and 7
            solve_subset = partial(_solve_subproblem, problem, best, run, step_seconds, exact)
            solutions = list(map_on_cores(solve_subset, subsets))  # Line 8
            best = _merge(problem, best, solutions)  # Lines 10 to 13

            cost = price(problem, best)
            rounds.append({"objective": cost, "gap": sum(solution.gap for solution in solutions)})
            if is_complete(problem, best):
                run.found(cost)

    return replace(outcome_of(instance, best), rounds=rounds if exact else ())


def _draw_bins(packing: Packing, rng: np.random.Generator) -> Bools:
    """Choose the bins to free."""
    num_bins = len(packing.type_of)
    num_freed = max(1, min(FREED_BINS, num_bins - 1))
    return rng.permutation(num_bins) < num_freed


def _solve_subproblem(
    problem: Problem, best: Packing, run: Run, seconds: float, exact: bool, freed: Bools
) -> _PartialSolution:
    """Repack the items of the `freed` bins and those that are left out."""
    kept = select_bins(best, ~freed)
    items = np.flatnonzero(kept.bin_of == LEFT_OUT)
    subproblem = remaining_problem(problem, kept, items)
    freed_bins = select_bins(best, freed)
    current = Packing(freed_bins.bin_of[items], freed_bins.type_of)

    num_bins = np.maximum(bin_counts(subproblem, current) + EXTRA_BINS, subproblem.least)
    num_bins = np.minimum(num_bins, subproblem.most)
    if exact:
        packing, bound = _solve_by_search(subproblem._replace(most=num_bins), current, run)
    else:
        packing, bound = _solve_by_model(subproblem, num_bins, current, run, seconds)

    cost = price(subproblem, packing)
    gain = price(subproblem, current) - cost
    return _PartialSolution(freed, items, packing, gain, gap=max(0.0, cost - bound))


def _solve_by_search(subproblem: Problem, current: Packing, run: Run) -> tuple[Packing, float]:
    """Return a packing and a lower bound from our own searches."""
    packing, is_optimal = solve_small(subproblem, current)
    if is_optimal:
        return packing, price(subproblem, packing)
    improved, bound = solve(subproblem, run.part(iterations=ENGINE_ITERATIONS), packing)
    return improved or packing, bound


def _solve_by_model(
    subproblem: Problem, num_bins: Ints, current: Packing, run: Run, seconds: float
) -> tuple[Packing, float]:
    """Return a packing and a lower bound from the paper's model."""
    with suppress(OutOfTime):
        model = Formulation(subproblem, num_bins, run=run)
        start = model.to_values(current) if is_complete(subproblem, current) else None
        nodes = None if run.iterations is None else NODES_PER_SOLVE
        solution = mip.solve(
            model.matrix, run, seconds=seconds, nodes=nodes, start=start, log=False
        )
        return model.to_packing(solution) or current, solution.bound
    return current, -math.inf


def _merge(problem: Problem, best: Packing, solutions: list[_PartialSolution]) -> Packing:
    """Apply the partial solutions to `best`, from the largest gain down, unless they conflict."""
    improving = [solution for solution in solutions if solution.gain > 0]
    merged = best
    accepted: list[_PartialSolution] = []
    for solution in sorted(improving, key=lambda solution: -solution.gain):
        candidate = _apply(best, [*accepted, solution])
        if candidate is None:
            continue
        # Together with the others, a solution may lose its gain to a carrier's minimum.
        is_cheaper = price(problem, candidate) < price(problem, merged) - MIN_GAIN
        if is_cheaper and _is_within_limits(problem, candidate):
            merged = candidate
            accepted.append(solution)
    return merged


def _is_within_limits(problem: Problem, packing: Packing) -> bool:
    counts = paid_bin_counts(problem, packing)
    return bool((counts <= problem.most).all() and counts.sum() <= problem.most_bins)


def _apply(best: Packing, solutions: list[_PartialSolution]) -> Packing | None:
    """Return `best` with all these solutions, or None if two of them share a bin or an item."""
    times_freed = np.sum([solution.freed for solution in solutions], axis=0)
    if (times_freed > 1).any():
        return None

    packing = select_bins(best, times_freed == 0)
    for solution in solutions:
        is_loaded = solution.packing.bin_of != LEFT_OUT
        items = solution.items[is_loaded]
        if (packing.bin_of[items] != LEFT_OUT).any():
            return None
        new_bins = Packing(solution.packing.bin_of[is_loaded], solution.packing.type_of)
        packing = join_packings(packing, items, new_bins)
    return packing
