"""Find a packing and prove how good it is.

0. With thousands of items that all differ, price the sizes and pack the core (`prices`).
1. Pool each type's volume, and pour that solution into bins: a first plan and a first bound.
2. Generate patterns (`master`), for a strong bound and the prices of sizes.
3. If there are several pools, solve each alone (`split`).
4. Choose whole numbers of bins (`fleet`), and round the patterns for those (`rounding`).
5. Repack the least promising bins (`neighbourhood`), more of them each time.
6. Whenever that stalls, try to solve the whole exactly (`arcflow`).
"""

import math
from contextlib import suppress

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Ints
from lastmile.core.run import OutOfTime, Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.fleet import ITEMS, LEFT_OUT_COUNTS, TYPE_COUNTS, FleetModel
from lastmile.packing.greedy import finish
from lastmile.packing.layout import Layout
from lastmile.packing.master import Master, Relaxation
from lastmile.packing.neighbourhood import choose_part
from lastmile.packing.prices import core, size_values
from lastmile.packing.problem import (
    Packing,
    Problem,
    bin_counts,
    cost_step,
    is_complete,
    joined,
    nothing_packed,
    price,
    remainder,
)
from lastmile.packing.progress import Finished, Progress
from lastmile.packing.rounding import dive, pour
from lastmile.packing.split import by_pool, combined

# Models that are quick to branch on, and the largest that are worth it at all.
FEW_COLUMNS, MOST_COLUMNS = 200, 6000
PART_ARCS, FEW_ARCS, MOST_ARCS = 400, 2500, 30_000
# With this many items to a bin, volume is nearly all that matters, and patterns add little.
SMALL_ITEMS_PER_BIN = 6
FEWEST_FREED, MOST_FREED = 4, 80
POOL_GAP = 1e-4
# A core pays from this many pairs for each cover row, and keeps this many of them in doubt.
CROWDED_COVER, DOUBTS_PER_COVER = 8, 2


def solve(
    problem: Problem, run: Run, start: Packing | None = None, gap: float = 0.0
) -> tuple[Packing | None, float]:
    """The best packing found, if any is complete, and a bound: infinite if none exists.

    It stops early at a relative `gap`. The run's `iterations` count the rounds of step 5.
    """
    if not problem.cost.size:
        packing = nothing_packed(problem)
        return (
            (packing, price(problem, packing))
            if is_complete(problem, packing)
            else (None, math.inf)
        )
    if run.solver == "auto":  # These models' sizes are not known in advance.
        run.solver = "highs"
    progress = Progress(
        problem, run, start or nothing_packed(problem), cost_step(problem), gap, log=True
    )
    with suppress(OutOfTime, Finished, mip.NumericalError):  # What was found so far still holds.
        each_alone = np.minimum(problem.cost.min(axis=1), problem.leave).sum()
        progress.offer(
            finish(problem, progress.best), each_alone + problem.fixed_cost @ problem.least
        )
        _Search(progress).go_on()
    if is_complete(problem, progress.best):
        return progress.best, progress.bound
    return None, math.inf if progress.bound >= progress.cost else progress.bound


class _Search:
    def __init__(self, progress: Progress) -> None:
        """Steps 0 to 2."""
        problem, run = self.problem, self.run = progress.problem, progress.run
        self.progress, self.random = progress, np.random.default_rng(run.seed)
        self.small_items = problem.capacity.mean() >= SMALL_ITEMS_PER_BIN * problem.size.mean()
        layout = self.layout = Layout(problem)
        crowded = layout.pairs > max(MOST_COLUMNS, CROWDED_COVER * len(layout.cover_type))
        if crowded and layout.exact and problem.pool_capacity.min() >= problem.size.sum():
            self._pack_core()
        pooled = mip.linear_program(layout.matrix(relax_required=True), run).solve()
        progress.offer(pour(layout, pooled.values), pooled.objective)

        self.master = Master(layout, run, progress.best)
        with suppress(
            OutOfTime
        ):  # Then the offer below keeps the bound so far, and ends the search.
            self.root = self.master.solve(cutoff=progress.cutoff, until=progress.deadline(0.4))
        progress.offer(bound=self.master.bound)
        progress.offer(pour(layout, self.root.values))
        self.fleet = FleetModel(layout)
        self.fleet.learn(self.root)

    def go_on(self) -> None:
        if len(set(self.problem.pool[self.problem.most > 0])) > 1:
            self._split()
        if not self.small_items:
            self._dive(None)
        if self.layout.columns <= (MOST_COLUMNS if self.small_items else FEW_COLUMNS):
            self._choose_fleet(LEFT_OUT_COUNTS, share=0.3)
            self._choose_fleet(TYPE_COUNTS, share=0.8 if self.small_items else 0.1)
        if self.small_items:
            self._dive(None)
        self._improve()

    def _pack_core(self) -> None:
        layout, progress = self.layout, self.progress
        values, bound = size_values(layout, self.run, progress.deadline(0.5))
        progress.offer(bound=bound)
        doubts = DOUBTS_PER_COVER * len(layout.cover_type)
        master = Master(Layout(core(layout, values, doubts)), self.run)
        master.anticipate(values)
        found = dive(master, None, self.random, progress.deadline(0.9))
        progress.offer(finish(self.problem, found))

    def _split(self) -> None:
        pools = sorted(by_pool(self.layout, self.root), key=lambda pool: len(pool[0]))
        bound, parts, seconds, run = 0.0, [], self.progress.seconds(0.4), self.run
        for done, (items, problem) in enumerate(pools):
            its_run = Run(
                min(seconds / (len(pools) - done), run.remaining),
                run.iterations,
                run.seed,
                run.solver,
            )
            packing, proven = solve(problem, its_run, gap=POOL_GAP)
            assert packing is not None  # A pool's problem requires no item.
            bound, seconds = bound + proven, seconds - its_run.elapsed
            parts.append((items, packing))
        whole = combined(self.problem, parts)
        paid = np.maximum(bin_counts(self.problem, whole), self.problem.least)
        self.progress.offer(
            finish(self.problem, whole) if paid.sum() <= self.problem.most_bins else None, bound
        )

    def _choose_fleet(self, whole: int, share: float) -> None:
        """The fleet model proposes y. If pouring falls short, the master takes that y up."""
        layout, progress, master = self.layout, self.progress, self.master
        model = self.fleet.promising(self.root, progress.cutoff - self.root.bound, whole)
        choice = progress.branch(model, share, lean=True, presolve=whole == ITEMS)
        progress.offer(None if choice.values is None else pour(layout, choice.values), choice.bound)
        if choice.values is None or choice.objective >= progress.cutoff:
            return
        bins = choice.values[layout.y].round().astype(np.int64)
        if self.small_items or layout.columns <= FEW_COLUMNS:
            model = self.fleet.promising(self.root, progress.cutoff - self.root.bound, ITEMS, bins)
            if (items := progress.branch(model, 0.1, nodes=50)).values is not None:
                progress.offer(pour(layout, items.values))
                if items.optimal and progress.cost <= items.objective + 1e-6:
                    return
        master.restrict(self.problem, layout.demand)
        master.limit_bins(bins, bins)
        relaxation = master.solve(until=progress.deadline(0.2))
        self.fleet.learn(relaxation)
        if relaxation.bound < progress.cutoff:
            self._dive(bins)

    def _dive(self, bins: Ints | None) -> None:
        master = self.master
        if not self.layout.exact:
            master = Master(Layout(self.problem, round_up=True), self.run, self.progress.best)
        self.progress.offer(dive(master, bins, self.random, self.progress.deadline(0.5)))

    def _improve(self) -> None:
        rounds, failures, stalls, freed = 0, 0, 0, float(FEWEST_FREED)
        while self.run.allows(rounds):
            before, rounds = self.progress.cost, rounds + 1
            settled = self._repack(round(freed))
            freed = min(freed * (1.2 if settled else 1.03), MOST_FREED)
            failures = 0 if self.progress.cost < before else failures + 1
            is_last = not self.run.allows(rounds)
            if failures < 4 * (1 + stalls) and not is_last:
                continue
            failures, stalls, freed = 0, stalls + 1, FEWEST_FREED
            _solve_exactly(self.progress, self.layout, self.root, FEW_ARCS, share=0.6)
            if self.layout.columns <= MOST_COLUMNS and self.small_items:
                self._choose_fleet(min(stalls, ITEMS), share=0.6)
            elif self.layout.columns <= MOST_COLUMNS:
                self._choose_fleet(LEFT_OUT_COUNTS, share=0.15)
            if stalls > 1:
                _solve_exactly(self.progress, self.layout, self.root, MOST_ARCS, share=0.5)

    def _repack(self, bins: int) -> bool:
        """Whether the part is now proved to be packed as well as it can be."""
        whole = self.progress
        kept, items, start = choose_part(self.layout, self.root, whole.best, bins, self.random)
        if not len(items):
            return True
        part = Progress(
            remainder(self.problem, kept, items), self.run, start, whole.step, 0.0, log=False
        )
        with suppress(OutOfTime, Finished, mip.NumericalError):
            master = Master(Layout(part.problem, round_up=True), self.run, start)
            relaxation = master.solve(cutoff=part.cutoff)
            part.offer(bound=relaxation.bound)
            part.offer(dive(master, None, self.random, math.inf))
            _solve_exactly(part, master.layout, relaxation, PART_ARCS, share=0.1, nodes=50)
        whole.offer(joined(kept, items, part.best))
        return part.bound >= part.cost


def _solve_exactly(
    progress: Progress,
    layout: Layout,
    root: Relaxation,
    most_arcs: int,
    share: float,
    nodes: int | None = None,
) -> None:
    model = ArcFlow(layout, root, progress.cutoff - root.bound)
    if len(model) <= most_arcs:
        found = progress.branch(model.matrix(), share, nodes, lean=True)
        progress.offer(None if found.values is None else model.packing(found.values), found.bound)
