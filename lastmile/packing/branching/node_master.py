"""The master problem at a node of the tree, where some counts have limits."""

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack, vstack

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip.incremental import HighsProgram
from lastmile.packing.assignment import Assignment
from lastmile.packing.branching.counts import Limits, count_rows, widen
from lastmile.packing.master import Master, Relaxation

# A count or the usage of a pattern is taken as a whole number if it is this close to one.
WHOLE_TOLERANCE = 1e-4
# Breaking a limit by one costs this many times as much as the most expensive bin or item.
PENALTY_FACTOR = 1000


class NodeMaster(Master):
    """A master problem for an `assignment` and a `run`, with limits on counts and on patterns.

    The limits involve no pattern that is yet to be found, so the pricing problem stays a knapsack
    problem. One extra column lets a solution break the limits on counts at a high cost. That keeps
    the program feasible, and can only lower its bound.

    Attributes
    ----------
    counts
        The coefficients of each count.
    """

    def __init__(self, assignment: Assignment, run: Run) -> None:
        super().__init__(assignment, run)
        self.counts = count_rows(assignment)
        self._max_items = np.full(assignment.num_pairs, np.inf)
        self._full_supply = self._supply
        self._num_rows = self._first_link + assignment.num_types
        self._limited_counts: list[int] = []
        self._limits: Limits = {}
        self._usage_bounds = np.zeros((2, 0))

        problem = assignment.problem
        costs = np.r_[assignment.cost[assignment.x], problem.leave[~problem.required]]
        self._penalty = PENALTY_FACTOR * np.abs(np.r_[costs, problem.fixed_cost, 1]).max()
        self._program.add_columns(csc_array((self._num_rows, 1)), np.array([self._penalty]))
        self._first_pattern += 1

        # Very many patterns have a reduced cost of zero. If HiGHS perturbs their costs, it takes
        # several times as many pivots after a change of limits, to choose among equal solutions.
        if isinstance(self._program, HighsProgram):
            self._program.stop_perturbing()

    def fix_by_reduced_costs(self, root: Relaxation, slack: float) -> None:
        """Rule out the x and u that no packing within `slack` of the bound of `root` can use."""
        assignment = self.assignment
        is_costly = root.reduced_costs > slack + 1e-6
        self._max_items = np.where(is_costly[assignment.x], 0, np.inf)
        self.release_choices()

        # An upper bound on u could make the program infeasible, so it gets a penalty instead.
        must_pack = is_costly[assignment.u] | assignment.problem.required[assignment.first_item]
        leave_costs = assignment.cost[assignment.u] + self._penalty * must_pack
        self._program.set_costs(assignment.u, leave_costs)

    def keep_to_choices(self, relaxation: Relaxation) -> None:
        """Allow no more items and bins than the x and y of `relaxation`, rounded down."""
        values = round_down(relaxation.values)
        self._bound_choices(values[self.assignment.x].astype(float), values[self.assignment.y])

    def release_choices(self) -> None:
        """Undo `keep_to_choices` and `limit_patterns`."""
        self._bound_choices(self._max_items, self.assignment.problem.most)

    def _bound_choices(self, max_items: Floats, max_bins: Ints) -> None:
        assignment = self.assignment
        self._program.set_column_bounds(assignment.x, np.zeros(len(max_items)), max_items)
        self.bound_bin_counts(assignment.problem.least, max_bins)

        num_items = np.minimum(max_items, assignment.demand[assignment.pair_group])
        self._full_supply = assignment.places_for(num_items.astype(np.int64))
        self.limit_patterns({}, {})

    def limit_counts(self, limits: Limits) -> None:
        """Replace the limits on the counts with `limits`."""
        for count in limits:
            if count not in self._limited_counts:
                self._add_rows_for(count)
        self._limits = limits

        no_limits = (-np.inf, np.inf)
        ranges = np.array([limits.get(count, no_limits) for count in self._limited_counts])
        upper = (ranges.reshape(-1, 2) * [-1, 1]).ravel()
        rows = self._num_rows + np.arange(len(upper))
        self._program.set_row_bounds(rows, np.full(len(upper), -np.inf), upper)

    def _add_rows_for(self, count: int) -> None:
        """Add a row for the count's lower limit, and one for its upper limit."""
        row = self.counts[[count]]
        excess = csr_array(-np.ones((2, 1)))
        rows = hstack([vstack([-row, row]), excess], format="csr")
        self._program.add_rows(widen(rows, self._first_pattern + len(self.patterns)), np.zeros(2))
        self._limited_counts.append(count)

    def limit_patterns(self, at_least: dict[int, int], at_most: dict[int, int]) -> None:
        """Replace the limits on the usage of patterns with `at_least` and `at_most`, by index.

        Further bins then only get patterns for which `at_least` leaves enough items.
        """
        lower = np.zeros(len(self.patterns))
        fixed = list(at_least)
        lower[fixed] = list(at_least.values())

        leader = self.assignment.leader
        placed = np.zeros(self._full_supply.shape, np.int64)
        places = self.patterns[fixed] * lower[fixed, None].astype(np.int64)
        np.add.at(placed, leader[self.pattern_type[fixed]], places)
        self._supply = (self._full_supply - placed[leader]).clip(0)

        is_too_full = (self.patterns > self._supply[self.pattern_type]).any(axis=1)
        upper = np.where(is_too_full, 0, np.inf)
        capped = list(at_most)
        upper[capped] = np.minimum(upper[capped], list(at_most.values()))
        self._set_usage_bounds(lower, np.maximum(lower, upper))

    def _set_usage_bounds(self, lower: Floats, upper: Floats) -> None:
        old = np.tile([[0], [np.inf]], len(lower))
        old[:, : self._usage_bounds.shape[1]] = self._usage_bounds
        self._usage_bounds = np.array([lower, upper])
        changed = np.flatnonzero((old != self._usage_bounds).any(axis=0))
        self._program.set_column_bounds(
            self._first_pattern + changed, lower[changed], upper[changed]
        )

    def fractional_counts(self, relaxation: Relaxation) -> dict[int, float]:
        """Return the value in `relaxation` of each count that can be branched on, by its index."""
        values = self.counts @ relaxation.values
        for count, (lowest, highest) in self._limits.items():
            values[count] = min(max(values[count], lowest), highest)
        return {int(count): values[count] for count in fractional(values)}


def round_down(values: Floats) -> Ints:
    """Round `values` down, except for those that are only just below a whole number."""
    return np.floor(values + WHOLE_TOLERANCE).astype(np.int64)


def fractional(values: Floats) -> Ints:
    """Return the indices of the `values` that are not whole numbers."""
    return np.flatnonzero(np.abs(values - values.round()) > WHOLE_TOLERANCE)
