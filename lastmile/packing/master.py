"""The linear program over loading patterns, solved by column generation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.packing.knapsack import best_patterns
from lastmile.packing.layout import Layout, sparse_rows
from lastmile.packing.problem import LEFT_OUT, Packing, Problem

PATTERNS_PER_ROUND = 40


@dataclass(frozen=True)
class Relaxation:
    """A solved master. A pattern's reduced cost is `bin_price` less its load's `size_value`."""

    objective: float
    bound: float  # below the objective by what missing patterns could still save
    values: Floats  # the layout's columns
    usage: Floats  # the patterns
    reduced_costs: Floats  # the layout's columns
    size_value: Floats  # type, size
    bin_price: Floats  # type
    best_value: Floats  # by type; no pattern's load is worth more

    def upper_limits(self, matrix: mip.Matrix, slack: float) -> Floats:
        """The columns' upper limits in any packing that costs at most `slack` over the bound."""
        dear = self.reduced_costs > 1e-7
        affordable = np.floor((slack + 1e-6) / np.where(dear, self.reduced_costs, 1))
        return np.where(
            dear, np.minimum(matrix.upper, matrix.lower + affordable.clip(0)), matrix.upper
        )


class Master:
    """The layout's rows, then the covers (items ≤ places in patterns), then patterns ≤ y."""

    def __init__(self, layout: Layout, run: Run, start: Packing | None = None) -> None:
        self.layout, self.problem, self.run = layout, layout.problem, run
        self.supply = layout.supply(layout.demand)
        self.pattern_type = np.zeros(0, np.int64)
        self.patterns = np.zeros((0, len(layout.sizes)), np.int64)
        self.bound = -math.inf  # the best seen in the current solve, kept for when time runs out
        self._known: set[bytes] = set()
        self._barred = np.zeros(0, bool)

        base, covers = layout.matrix(relax_required=True), len(layout.cover_type)
        self._first_cover = base.rows.shape[0]
        self._first_link = self._first_cover + covers
        rows = sparse_rows(
            (covers + layout.types, layout.columns),
            (layout.pair_cover, layout.x, 1.0),
            (covers + np.arange(layout.types), layout.y, -1.0),
        )
        self._program = mip.linear_program(base.with_rows(rows, -np.inf, 0.0), run)
        if start is not None:
            packed = start.bin_of != LEFT_OUT
            loads = np.zeros((len(start.type_of), len(layout.sizes)), np.int64)
            np.add.at(loads, (start.bin_of[packed], layout.size_of[layout.group_of[packed]]), 1)
            loads = np.minimum(loads, self.supply[start.type_of])
            fits = loads @ layout.sizes <= layout.capacity[start.type_of]
            self._add(start.type_of[fits], loads[fits])

    def anticipate(self, size_value: Floats) -> None:
        """Add each size's best pattern at these values, if they are a good guess at the duals."""
        sizes = self.layout.sizes
        for kind, capacity in enumerate(self.layout.capacity):
            _, found = best_patterns(
                sizes, self.supply[kind], size_value[kind], capacity, 0.0, len(sizes)
            )
            self._add(np.full(len(found), kind), found)

    def restrict(self, rest: Problem, demand: Ints) -> None:
        """Turn to a remainder of the problem, which has `demand` items of each group."""
        lower, upper = self.layout.row_limits(rest, demand)
        self._program.bound_rows(np.arange(len(lower)), lower, upper)
        self.limit_bins(rest.least, rest.most)
        self.problem, self.supply = rest, self.layout.supply(demand)
        # Patterns with more items than remain would make the relaxation too hopeful.
        barred = (self.patterns > self.supply[self.pattern_type]).sum(axis=1) > 0
        changed = np.flatnonzero(barred != self._barred)
        limits = np.where(barred[changed], 0, np.inf)
        self._program.bound_columns(self.layout.columns + changed, np.zeros(len(changed)), limits)
        self._barred = barred

    def limit_bins(self, least: Ints, most: Ints) -> None:
        self._program.bound_columns(self.layout.y, least.astype(float), most.astype(float))

    def solve(
        self, tolerance: float = 0.0, cutoff: float = math.inf, until: float = math.inf
    ) -> Relaxation:
        """Add patterns until they are likely to save at most `tolerance`, the bound reaches
        `cutoff`, or the run's clock passes `until`."""
        layout, self.bound = self.layout, -math.inf
        while True:
            vertex = self._program.solve()
            prices = np.maximum(-vertex.duals, 0)
            size_value, bin_price = np.zeros(layout.cover_at.shape), prices[self._first_link :]
            size_value[layout.cover_type, layout.cover_size] = prices[
                self._first_cover : self._first_link
            ]
            priced = [
                best_patterns(
                    layout.sizes,
                    self.supply[kind],
                    size_value[kind],
                    layout.capacity[kind],
                    bin_price[kind] + 1e-6,
                    PATTERNS_PER_ROUND,
                )
                for kind in range(layout.types)
            ]
            best_value = np.array([value for value, _ in priced])
            saving = self.problem.most @ np.maximum(best_value - bin_price, 0)
            self.bound = max(self.bound, vertex.objective - saving)
            kinds = np.repeat(np.arange(layout.types), [len(found) for _, found in priced])
            likely_saving = (vertex.values[layout.y] + 1) @ np.maximum(best_value - bin_price, 0)
            done = likely_saving <= tolerance or self.bound >= cutoff or self.run.elapsed > until
            if done or not self._add(kinds, np.concatenate([found for _, found in priced])):
                return Relaxation(
                    objective=vertex.objective,
                    bound=vertex.objective - saving,
                    values=vertex.values[: layout.columns],
                    usage=vertex.values[layout.columns :],
                    reduced_costs=vertex.reduced_costs[: layout.columns],
                    size_value=size_value,
                    bin_price=bin_price,
                    best_value=best_value,
                )

    def _add(self, kinds: Ints, patterns: Ints) -> bool:
        new = []
        for place, row in enumerate(np.c_[kinds, patterns]):
            if (key := row.tobytes()) not in self._known:
                self._known.add(key)
                new.append(place)
        if not new:
            return False
        kinds, patterns = kinds[new], patterns[new]
        # One entry more for each pattern: its type's link row, which comes after the covers.
        entries = np.c_[-patterns, np.ones(len(new))]
        rows = np.c_[self._first_cover + self.layout.cover_at[kinds], self._first_link + kinds]
        used = entries != 0
        starts = np.r_[0, np.cumsum(used.sum(axis=1))]
        shape = self._first_link + self.layout.types, len(new)
        self._program.add_columns(csc_array((entries[used], rows[used], starts), shape=shape))
        self.pattern_type, self.patterns = (
            np.r_[self.pattern_type, kinds],
            np.r_[self.patterns, patterns],
        )
        self._barred = np.r_[self._barred, np.zeros(len(new), bool)]
        return True
