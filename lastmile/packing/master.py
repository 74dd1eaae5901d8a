"""The master problem: a linear program over loading patterns, solved by column generation.

A pattern p says how many items of each size s one bin takes, a[p, s], and λ[p] is the number of
bins that are loaded in that way. The master adds two families of rows to the `assignment` model:

    cover:  the sum of x[g, t] over groups of size s  <=  the sum of a[p, s] * λ[p] over type t
    link:   the sum of λ[p] over the patterns of type t  <=  y[t]

The pricing problem is a knapsack problem for each type, with the cover rows' duals as its values.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.packing.assignment import Assignment, sparse_rows
from lastmile.packing.knapsack import best_patterns
from lastmile.packing.problem import LEFT_OUT, Packing, Problem

# The most patterns that one iteration of column generation adds for each bin type.
PATTERNS_PER_ITERATION = 40
# A pattern is added if its reduced cost is below zero by more than this.
PRICING_TOLERANCE = 1e-6
# A smaller dual value or reduced cost counts as zero.
DUAL_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Relaxation:
    """A solution of the master problem.

    A pattern's reduced cost is its type's `bin_price`, less the `size_value` of all its items.

    Attributes
    ----------
    objective
        The optimal value over the patterns that have been generated.
    bound
        A valid lower bound: `objective`, less all that the missing patterns could save.
    values, reduced_costs
        The value and the reduced cost of each column of the assignment.
    usage
        The value λ of each pattern.
    size_value
        The duals of the cover rows, by bin type and size.
    bin_price
        The dual of each type's link row.
    best_value
        The value of each type's most valuable pattern.
    """

    objective: float
    bound: float
    values: Floats
    usage: Floats
    reduced_costs: Floats
    size_value: Floats
    bin_price: Floats
    best_value: Floats

    def tighten_upper_bounds(self, matrix: mip.Matrix, slack: float) -> Floats:
        """Return the upper bounds of the columns of `matrix`, after reduced-cost fixing.

        They hold in every packing that costs at most `slack` more than `bound`.
        """
        is_costly = self.reduced_costs > DUAL_TOLERANCE
        max_increase = np.floor((slack + 1e-6) / np.where(is_costly, self.reduced_costs, 1))
        tightened = np.minimum(matrix.upper, matrix.lower + max_increase.clip(0))
        return np.where(is_costly, tightened, matrix.upper)


class Master:
    """The restricted master problem. Its rows are the assignment's, the covers, and the links.

    Parameters
    ----------
    assignment
        The model that the patterns are added to.
    run
        The budget and the solver.
    start
        A packing whose bins give the first patterns. By default, there are none.

    Attributes
    ----------
    patterns, pattern_type
        A row with the count of each size for each pattern, and the pattern's bin type.
    bound
        The best lower bound of the latest `solve`. It is valid even if that ran out of time.
    """

    def __init__(self, assignment: Assignment, run: Run, start: Packing | None = None) -> None:
        self.assignment = assignment
        self.run = run
        self.patterns = np.zeros((0, len(assignment.sizes)), np.int64)
        self.pattern_type = np.zeros(0, np.int64)
        self.bound = -math.inf
        self._max_bins = assignment.problem.most
        self._supply = assignment.supply(assignment.demand)
        self._known_patterns: set[bytes] = set()
        self._is_disabled = np.zeros(0, bool)

        base = assignment.matrix(relax_required=True)
        self._first_pattern = assignment.num_columns
        self._first_cover = base.rows.shape[0]
        self._first_link = self._first_cover + assignment.num_covers
        rows = sparse_rows(
            (assignment.num_covers + assignment.num_types, assignment.num_columns),
            (assignment.pair_cover, assignment.x, 1.0),
            (assignment.num_covers + np.arange(assignment.num_types), assignment.y, -1.0),
        )
        self._program = mip.linear_program(base.with_rows(rows, -np.inf, 0.0), run)
        if start is not None:
            self.add_patterns_of(start)

    def add_initial_patterns(self, size_value: Floats) -> None:
        """Add the best patterns at `size_value`, which is a guess at the cover rows' duals."""
        sizes = self.assignment.sizes
        for bin_type, capacity in enumerate(self.assignment.capacity):
            _, patterns = best_patterns(
                sizes, self._supply[bin_type], size_value[bin_type], capacity, 0.0, len(sizes)
            )
            self._add_patterns(np.full(len(patterns), bin_type), patterns)

    def restrict(self, remaining: Problem, demand: Ints) -> None:
        """Turn to the `remaining` part of the problem, which has `demand` items in each group."""
        lower, upper = self.assignment.row_bounds(remaining, demand)
        self._program.set_row_bounds(np.arange(len(lower)), lower, upper)
        self.bound_bin_counts(remaining.least, remaining.most)
        self._max_bins = remaining.most
        self._supply = self.assignment.supply(demand)

        # Patterns with more items than remain would weaken the relaxation.
        is_disabled = (self.patterns > self._supply[self.pattern_type]).sum(axis=1) > 0
        changed = np.flatnonzero(is_disabled != self._is_disabled)
        max_usage = np.where(is_disabled[changed], 0, np.inf)
        columns = self._first_pattern + changed
        self._program.set_column_bounds(columns, np.zeros(len(changed)), max_usage)
        self._is_disabled = is_disabled

    def bound_bin_counts(self, lower: Ints, upper: Ints) -> None:
        """Keep the number of bins of each type between `lower` and `upper`."""
        self._program.set_column_bounds(self.assignment.y, lower.astype(float), upper.astype(float))

    def solve(
        self,
        tolerance: float = 0.0,
        cutoff: float = math.inf,
        deadline: float = math.inf,
        good_enough: float = -math.inf,
    ) -> Relaxation:
        """Generate columns until no pattern has a negative reduced cost, or a limit is reached.

        Parameters
        ----------
        tolerance
            Stop when the missing patterns are likely to save no more than this.
        cutoff
            Stop when the lower bound reaches this value.
        deadline
            Stop when the run's elapsed time passes this many seconds.
        good_enough
            Stop when the objective is at most this value.

        Returns
        -------
        Relaxation
            The last solution, whose bound is valid however the loop ended.
        """
        assignment = self.assignment
        self.bound = -math.inf
        while True:
            solution = self._program.solve()
            size_value, bin_price = self._split_duals(solution.duals)
            best_value, types, patterns = self._solve_pricing(size_value, bin_price)

            saving_per_bin = np.maximum(best_value - bin_price, 0)
            bound = solution.objective - float(self._max_bins @ saving_per_bin)
            self.bound = max(self.bound, bound)
            likely_saving = (solution.values[assignment.y] + 1) @ saving_per_bin

            if likely_saving <= tolerance or self.bound >= cutoff or self.run.elapsed > deadline:
                break
            if solution.objective <= good_enough or not self._add_patterns(types, patterns):
                break

        return Relaxation(
            objective=solution.objective,
            bound=bound,
            values=solution.values[: assignment.num_columns],
            usage=solution.values[self._first_pattern :],
            reduced_costs=solution.reduced_costs[: assignment.num_columns],
            size_value=size_value,
            bin_price=bin_price,
            best_value=best_value,
        )

    def _split_duals(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return the cover rows' duals by type and size, and the link rows', with positive sign."""
        assignment = self.assignment
        prices = np.maximum(-duals, 0)
        cover_prices = prices[self._first_cover : self._first_link]
        size_value = np.zeros(assignment.cover_at.shape)
        size_value[assignment.cover_type, assignment.cover_size] = cover_prices
        link_prices = prices[self._first_link : self._first_link + assignment.num_types]
        return size_value[assignment.leader], link_prices

    def _solve_pricing(self, size_value: Floats, bin_price: Floats) -> tuple[Floats, Ints, Ints]:
        """Return each type's best value, and the types and patterns of negative reduced cost."""
        assignment = self.assignment
        best_value = np.zeros(assignment.num_types)
        patterns_by_type = []
        for bin_type in range(assignment.num_types):
            best_value[bin_type], patterns = best_patterns(
                assignment.sizes,
                self._supply[bin_type],
                size_value[bin_type],
                assignment.capacity[bin_type],
                bin_price[bin_type] + PRICING_TOLERANCE,
                PATTERNS_PER_ITERATION,
            )
            patterns_by_type.append(patterns)

        counts = [len(patterns) for patterns in patterns_by_type]
        types = np.repeat(np.arange(assignment.num_types), counts)
        return best_value, types, np.concatenate(patterns_by_type)

    def add_patterns_of(self, packing: Packing) -> None:
        """Add the pattern of each bin of `packing`, if it still fits at the rounded sizes."""
        assignment = self.assignment
        packed = packing.bin_of != LEFT_OUT
        size_of_packed = assignment.size_of[assignment.group_of[packed]]
        patterns = np.zeros((len(packing.type_of), len(assignment.sizes)), np.int64)
        np.add.at(patterns, (packing.bin_of[packed], size_of_packed), 1)
        patterns = np.minimum(patterns, self._supply[packing.type_of])

        fits = patterns @ assignment.sizes <= assignment.capacity[packing.type_of]
        self._add_patterns(packing.type_of[fits], patterns[fits])

    def _add_patterns(self, types: Ints, patterns: Ints) -> bool:
        """Add a column for each pattern that is new, and return whether there was any."""
        new = []
        for index, row in enumerate(np.c_[types, patterns]):
            key = row.tobytes()
            if key not in self._known_patterns:
                self._known_patterns.add(key)
                new.append(index)
        if not new:
            return False
        types = types[new]
        patterns = patterns[new]

        # A pattern has an entry in the cover row of each of its sizes, and in its type's link row.
        entries = np.c_[-patterns, np.ones(len(new))]
        rows = np.c_[self._first_cover + self.assignment.cover_at[types], self._first_link + types]
        nonzero = entries != 0
        starts = np.r_[0, np.cumsum(nonzero.sum(axis=1))]
        shape = self._first_link + self.assignment.num_types, len(new)
        self._program.add_columns(csc_array((entries[nonzero], rows[nonzero], starts), shape=shape))

        self.pattern_type = np.r_[self.pattern_type, types]
        self.patterns = np.r_[self.patterns, patterns]
        self._is_disabled = np.r_[self._is_disabled, np.zeros(len(new), bool)]
        return True
