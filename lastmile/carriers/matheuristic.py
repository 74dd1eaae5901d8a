"""The paper's model-based matheuristic (Algorithm 2)."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lastmile import mip
from lastmile.carriers.heuristics import GASP_ITERATIONS, run_gasp
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.model import Formulation
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Bools, Ints
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.packing import LEFT_OUT, Packing, Problem, is_complete, price, solve
from lastmile.packing.problem import bin_counts, joined, only_bins, remainder
from lastmile.packing.small import solve_small

FREED_BINS, SPARE_BINS = 4, 3
# Stands in for the solver's time limit when the budget is iterations, so that runs repeat.
NODES_PER_SOLVE = 100
# The same for the packing engine, which takes the subproblems that `solve_small` gives up on.
REPACKING_ROUNDS = 1


@dataclass(frozen=True)
class _Partial:
    """One thread's answer: `packing` loads `items` in place of the `freed` bins.

    `gap` is how much more an optimal answer might gain.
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
    """From GASP's plan, repack a few random vehicles and all waiting parcels with the model.

    Each round solves `searches` such subproblems (the paper's threads), `cores` at a time and for
    `step_seconds` each, and merges the gains that don't clash. `iterations` counts rounds.

    With `exact`, our own search takes the model's place, with no time limit. It finds the same
    optima far sooner, and `rounds` then has each round's cost and its subproblems' open gap.
    """
    searches, cores = whole_number("searches", searches, 1), whole_number("cores", cores, 1)
    seconds = positive_number("step_seconds", step_seconds) if run.iterations is None else math.inf
    problem, random = as_packing(instance), np.random.default_rng(run.seed)
    until = run.seconds / 4 if run.iterations is None else run.seconds
    best = plan_to_packing(instance, start) or run_gasp(
        problem, run, None, GASP_ITERATIONS, searches, cores, until
    )

    rounds: list[dict[str, float]] = []
    with ThreadPoolExecutor(cores) as pool:
        while run.allows(len(rounds)) and problem.cost.size:
            tasks = [
                (problem, best, _draw_bins(best, random), run, seconds, exact)
                for _ in range(searches)
            ]
            # One core needs no threads, and the main thread is the one that hears an interrupt.
            solved = (pool.map if cores > 1 else map)(lambda task: _solve_part(*task), tasks)
            partials = list(solved)
            best = _merge(problem, best, [partial for partial in partials if partial.gain > 0])
            rounds.append({"objective": price(problem, best), "gap": sum(p.gap for p in partials)})
            if is_complete(problem, best):
                run.found(rounds[-1]["objective"])
    return replace(outcome_of(instance, best), rounds=rounds if exact else ())


def _draw_bins(packing: Packing, random: np.random.Generator) -> Bools:
    """min(4, k − 1) of the k bins, but at least one: the paper's rule would free none of one."""
    bins = len(packing.type_of)
    return random.permutation(bins) < max(1, min(FREED_BINS, bins - 1))


def _solve_part(
    problem: Problem, best: Packing, freed: Bools, run: Run, seconds: float, exact: bool
) -> _Partial:
    kept = only_bins(best, ~freed)
    items = np.flatnonzero(kept.bin_of == LEFT_OUT)
    rest, now = remainder(problem, kept, items), only_bins(best, freed)
    now = Packing(now.bin_of[items], now.type_of)
    offered = np.minimum(np.maximum(bin_counts(rest, now) + SPARE_BINS, rest.least), rest.most)
    if exact:
        found, bound = _by_search(rest._replace(most=offered), now, run)
    else:
        found, bound = _by_model(rest, offered, now, run, seconds)
    cost = price(rest, found)
    return _Partial(freed, items, found, price(rest, now) - cost, max(0.0, cost - bound))


def _by_search(rest: Problem, now: Packing, run: Run) -> tuple[Packing, float]:
    found, proven = solve_small(rest, now)
    if proven:
        return found, price(rest, found)
    better, bound = solve(rest, run.part(iterations=REPACKING_ROUNDS), found)
    return better or found, bound


def _by_model(
    rest: Problem, offered: Ints, now: Packing, run: Run, seconds: float
) -> tuple[Packing, float]:
    with suppress(OutOfTime):
        model = Formulation(rest, offered, run=run)
        values = model.values(now) if is_complete(rest, now) else None
        nodes = None if run.iterations is None else NODES_PER_SOLVE
        solution = mip.solve(
            model.matrix, run, seconds=seconds, nodes=nodes, start=values, log=False
        )
        return model.packing(solution) or now, solution.bound
    return now, -math.inf


def _merge(problem: Problem, best: Packing, partials: list[_Partial]) -> Packing:
    """Take the largest gains first. Two clash if they share a bin or an item, or if together they
    break a limit on vehicles or lose the gain to a carrier's minimum."""
    merged, taken = best, list[_Partial]()
    for partial in sorted(partials, key=lambda partial: -partial.gain):
        trial = _apply(best, [*taken, partial])
        if trial is None or price(problem, trial) >= price(problem, merged) - 1e-9:
            continue
        paid = np.maximum(bin_counts(problem, trial), problem.least)
        if (paid <= problem.most).all() and paid.sum() <= problem.most_bins:
            merged, taken = trial, [*taken, partial]
    return merged


def _apply(best: Packing, partials: list[_Partial]) -> Packing | None:
    times_freed = np.sum([partial.freed for partial in partials], axis=0)
    if (times_freed > 1).any():
        return None
    packing = only_bins(best, times_freed == 0)
    for partial in partials:
        loaded = partial.packing.bin_of != LEFT_OUT
        if (packing.bin_of[partial.items[loaded]] != LEFT_OUT).any():
            return None
        bins = Packing(partial.packing.bin_of[loaded], partial.packing.type_of)
        packing = joined(packing, partial.items[loaded], bins)
    return packing
