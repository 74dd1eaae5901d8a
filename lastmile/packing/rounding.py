"""Round the solution of a relaxation to a packing, by volume alone or by diving on patterns."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import OutOfTime
from lastmile.packing.assignment import INTEGRALITY_TOLERANCE, Assignment
from lastmile.packing.greedy import complete_greedily, opening_cost
from lastmile.packing.master import Master, Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, Problem, empty_packing, remaining_problem

# Between two solves, a dive rounds up at most this share of the remaining bins.
ROUNDED_SHARE = 0.12
# A dive stops adding patterns when they would save less than this share of the bins' cost.
DIVE_TOLERANCE = 1e-5


@dataclass(order=True, slots=True)
class _Quota:
    """How many more items of a group the solution sends to one bin type."""

    amount: float
    group: int


class PatternLoader:
    """Builds a packing for an `assignment` bin by bin, by filling patterns with actual items.

    Attributes
    ----------
    demand
        The number of items of each group that are still unpacked.
    counts
        The number of bins of each type that have been loaded.
    """

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.problem = assignment.problem
        self.demand = assignment.demand.copy()
        self.counts = np.zeros(assignment.num_types, np.int64)
        self._bin_of = np.full(len(assignment.group_of), LEFT_OUT)
        self._type_of: list[int] = []
        self._pool_room = self.problem.pool_capacity.copy()
        self._quotas_by_cover: dict[int, list[_Quota]] = {}

    @property
    def num_bins(self) -> int:
        """The number of bins that have been loaded."""
        return len(self._type_of)

    def set_quotas(self, values: Floats) -> None:
        """Let the x in `values` decide which items the next bins of each type take."""
        assignment = self.assignment
        self._quotas_by_cover = {}
        for pair in np.flatnonzero(values[assignment.x] > INTEGRALITY_TOLERANCE).tolist():
            quota = _Quota(values[pair], assignment.pair_group[pair])
            self._quotas_by_cover.setdefault(assignment.pair_cover[pair], []).append(quota)

    def load_bin(self, bin_type: int, pattern: Ints, only_if_full: bool = False) -> None:
        """Open a bin and fill it, unless it would be empty or no further bin is allowed.

        Parameters
        ----------
        bin_type
            The type of the bin.
        pattern
            The number of items of each size to load. An item that does not fit at its true size
            is skipped.
        only_if_full
            Whether to open the bin only if every place in the pattern gets an item.
        """
        assignment = self.assignment
        problem = self.problem
        if opening_cost(problem, self.counts, bin_type) == math.inf:
            return

        pool = problem.pool[bin_type]
        room = min(problem.capacity[bin_type], self._pool_room[pool])
        items = []
        used_quotas = []
        largest_first = np.repeat(np.arange(len(pattern)), pattern)[::-1]
        for size_index in largest_first:
            quota = self._largest_quota(assignment.cover_at[bin_type, size_index])
            if quota is None:
                continue
            last_unpacked = assignment.group_start[quota.group] + self.demand[quota.group] - 1
            item = assignment.items_by_group[last_unpacked]
            if problem.size[item] <= room:
                room -= problem.size[item]
                quota.amount -= 1
                self.demand[quota.group] -= 1
                items.append(item)
                used_quotas.append(quota)

        if not items or (only_if_full and len(items) < pattern.sum()):
            for quota in used_quotas:
                quota.amount += 1
                self.demand[quota.group] += 1
            return

        self._bin_of[items] = self.num_bins
        self._type_of.append(bin_type)
        self.counts[bin_type] += 1
        self._pool_room[pool] -= problem.size[items].sum()

    def _largest_quota(self, cover: int) -> _Quota | None:
        available = [
            quota
            for quota in self._quotas_by_cover.get(cover, [])
            if quota.amount > INTEGRALITY_TOLERANCE and self.demand[quota.group]
        ]
        return max(available, default=None)

    def packing(self) -> Packing:
        """Return the bins that have been loaded."""
        return Packing(self._bin_of.copy(), np.array(self._type_of, np.int64))

    def remaining_problem(self) -> Problem:
        """Return the problem of packing the items that are still unpacked."""
        unpacked = np.flatnonzero(self._bin_of == LEFT_OUT)
        return remaining_problem(self.problem, self.packing(), unpacked)


def round_by_volume(
    assignment: Assignment, values: Floats, loaded: Packing | None = None
) -> Packing:
    """Open the y bins of a solution, and fill each with the items that x sends to its type.

    This needs no patterns. It suits items that are small beside their bins, or of many sizes.

    Parameters
    ----------
    assignment
        The model that the solution belongs to.
    values
        The value of each column.
    loaded
        Bins that are already loaded, and count towards y. By default, there are none.

    Returns
    -------
    Packing
        A packing within all limits, which may still leave out a required item.
    """
    problem = assignment.problem
    bin_of, type_of = loaded or empty_packing(problem)
    counts = np.bincount(type_of, minlength=assignment.num_types)

    new_types = []
    for bin_type in range(assignment.num_types):
        num_wanted = math.ceil(values[assignment.y[bin_type]] - INTEGRALITY_TOLERANCE)
        for _ in range(num_wanted - counts[bin_type]):
            if opening_cost(problem, counts, bin_type) < math.inf:
                counts[bin_type] += 1
                new_types.append(bin_type)

    with_empty_bins = Packing(bin_of, np.r_[type_of, new_types].astype(np.int64))
    return complete_greedily(problem, with_empty_bins, assignment.round_to_types(values))


def dive(master: Master, fleet: Ints | None, rng: np.random.Generator, deadline: float) -> Packing:
    """Load the most used patterns, solve the master again for the other items, and repeat.

    Parameters
    ----------
    master
        The master problem. It is left restricted to the last remaining problem.
    fleet
        The number of bins of each type to keep to for as long as possible, or None.
    rng
        The source of random numbers.
    deadline
        Once the run's elapsed time passes this many seconds, the rest is rounded by volume.

    Returns
    -------
    Packing
        A packing within all limits, which may still leave out a required item.
    """
    assignment = master.assignment
    problem = assignment.problem
    loader = PatternLoader(assignment)
    required_columns = assignment.u[problem.required[assignment.first_item]]
    values = np.zeros(assignment.num_columns)
    tolerance = 0.0

    with suppress(OutOfTime):
        while master.run.elapsed < deadline or not loader.num_bins:
            master.restrict(loader.remaining_problem(), loader.demand)
            if fleet is not None:
                unused = fleet - loader.counts
                if (unused >= 0).all() and unused.any():
                    master.bound_bin_counts(unused, unused)
                else:
                    fleet = None

            relaxation = master.solve(tolerance, deadline=deadline)
            required_left_out = relaxation.values[required_columns].sum()
            if fleet is not None and required_left_out > INTEGRALITY_TOLERANCE:
                fleet = None  # After the rounding so far, the rest of the fleet is too small.
                continue

            values = relaxation.values.copy()
            values[assignment.y] += loader.counts
            tolerance = DIVE_TOLERANCE * float(values[assignment.y] @ problem.fixed_cost)
            if not _load_patterns(master, relaxation, loader, rng):
                break

    return round_by_volume(assignment, values, loader.packing())


def _load_patterns(
    master: Master, relaxation: Relaxation, loader: PatternLoader, rng: np.random.Generator
) -> bool:
    """Take one step of a dive, and return whether it loaded any bin."""
    usage = relaxation.usage
    bins_before = loader.num_bins
    loader.set_quotas(relaxation.values)

    # Round down, if any pattern is used at least once.
    for index in np.flatnonzero(usage > 1 - INTEGRALITY_TOLERANCE):
        for _ in range(int(usage[index] + INTEGRALITY_TOLERANCE)):
            loader.load_bin(master.pattern_type[index], master.patterns[index])
    if loader.num_bins > bins_before:
        return True

    # Otherwise round up the most used patterns. The noise makes dives differ from each other.
    used = np.flatnonzero(usage > INTEGRALITY_TOLERANCE)
    ranked = used[np.argsort(-usage[used] * rng.uniform(0.8, 1, len(used)))]
    max_loaded = max(1, int(ROUNDED_SHARE * usage.sum()))
    for index in ranked:
        num_loaded = loader.num_bins - bins_before
        if num_loaded >= max_loaded:
            break
        if num_loaded == 0:
            loader.load_bin(master.pattern_type[index], master.patterns[index])
        elif usage[index] > 0.5:
            loader.load_bin(master.pattern_type[index], master.patterns[index], only_if_full=True)
    return loader.num_bins > bins_before
