"""A Lagrangian bound that needs no linear program, for problems too large for the master.

Relax the cover rows, with a value for each size in each bin type as their multipliers. Then every
item picks its cheapest option alone, every type picks its best pattern, and the sum is a bound.

To make that bound smooth, each minimum over costs c is replaced by a soft minimum at a temperature
T, which is -T log(sum of exp(-c / T)). A quasi-Newton method maximises the smooth bound while the
temperature falls. The final values show which items' types are still in doubt, and only those items
need rows of their own in the master. They form the *core problem*.
"""

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, kernel_that_allocates
from lastmile.core.run import Run
from lastmile.packing.assignment import Assignment
from lastmile.packing.problem import Problem

# Temperatures are shares of a typical cost.
TEMPERATURES = (2e-2, 5e-3, 1.2e-3, 3e-4, 1e-4)
ITERATIONS_PER_TEMPERATURE = 100
# The items are so many that they smooth the bound themselves, and need no lower temperature.
MIN_ITEM_TEMPERATURE = 2e-3
# At this temperature, a soft minimum is the true minimum.
ZERO_TEMPERATURE = 1e-12
# An option that is worse than the best by this many temperatures gets no weight.
NEGLIGIBLE_EXCESS = 16.0


class _SmoothedDual:
    """The smoothed bound as a function of the multipliers, with money in units of `scale`.

    The multipliers are the value of each size in each type, and last the price of the limit on the
    total number of bins.
    """

    def __init__(self, assignment: Assignment) -> None:
        problem = assignment.problem
        self.assignment = assignment
        self.shape = assignment.cover_at.shape
        self.scale = max(problem.fixed_cost.mean(), assignment.cost[assignment.x].std()) or 1.0
        self.has_value = (assignment.cover_at >= 0) & (assignment.sizes > 0)
        self.fixed_cost = problem.fixed_cost / self.scale

        groups = np.arange(assignment.num_groups + 1)
        self._first_pair = np.searchsorted(assignment.pair_group, groups)
        self._pair_multiplier = assignment.pair_type * len(assignment.sizes) + assignment.pair_size
        self._pair_cost = assignment.cost[assignment.x] / self.scale
        self._leave_cost = assignment.cost[assignment.u] / self.scale

    def negated(
        self, multipliers: Floats, temperature: float, item_temperature: float
    ) -> tuple[float, Floats]:
        """Return the bound and its gradient, both negated for a minimiser."""
        assignment = self.assignment
        problem = assignment.problem
        size_value = np.where(self.has_value, multipliers[:-1].reshape(self.shape), -np.inf)
        limit_price = multipliers[-1]

        item_cost, gradient = _choose_types(
            self._first_pair,
            self._pair_multiplier,
            self._pair_cost,
            self._leave_cost,
            assignment.demand,
            multipliers,
            item_temperature,
        )
        pattern_value, mean_pattern = _choose_patterns(
            assignment.sizes, assignment.capacity, size_value, temperature
        )

        # Beyond a type's minimum, its bins are used if their net cost is negative.
        net_cost = self.fixed_cost + limit_price - pattern_value
        num_optional = problem.most - problem.least
        soft_gain = temperature * np.logaddexp(0, -net_cost / temperature)
        num_bins = problem.least + num_optional * expit(-net_cost / temperature)

        bound = (
            item_cost
            + problem.least @ net_cost
            - num_optional @ soft_gain
            - limit_price * problem.most_bins
        )
        gradient[:-1] -= (num_bins[:, None] * mean_pattern).ravel()
        gradient[-1] = num_bins.sum() - problem.most_bins
        return -bound, -gradient


def maximise_lagrangian_bound(
    assignment: Assignment, run: Run, deadline: float
) -> tuple[Floats, float]:
    """Find values for the sizes that give a strong bound. The pools' capacities are ignored.

    Parameters
    ----------
    assignment
        The model whose cover rows are relaxed.
    run
        The budget.
    deadline
        The run's elapsed time at which to stop, in seconds.

    Returns
    -------
    size_value : Floats
        The value of each size (column) in each bin type (row).
    bound : float
        The lower bound that these values prove.
    """

    def is_late() -> bool:
        return run.elapsed > deadline or not run.remaining

    def stop_if_late(_: Floats) -> None:
        if is_late():
            raise StopIteration

    # At first, each size is worth its share of a bin's cost.
    dual = _SmoothedDual(assignment)
    share_of_cost = np.outer(dual.fixed_cost / assignment.capacity.clip(1), assignment.sizes)
    multipliers = np.r_[(share_of_cost * dual.has_value).ravel(), 0]
    upper = np.r_[np.where(dual.has_value.ravel(), np.inf, 0), np.inf]
    bounds = Bounds(0.0, upper)

    for temperature in TEMPERATURES:
        if is_late():
            break
        multipliers = minimize(  # type: ignore[call-overload]
            dual.negated,
            multipliers,
            args=(temperature, max(temperature, MIN_ITEM_TEMPERATURE)),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            callback=stop_if_late,
            options={"maxiter": ITERATIONS_PER_TEMPERATURE, "ftol": 0},
        ).x

    negated_bound, _ = dual.negated(multipliers, ZERO_TEMPERATURE, ZERO_TEMPERATURE)
    return dual.scale * multipliers[:-1].reshape(dual.shape), -dual.scale * negated_bound


@kernel_that_allocates
def _choose_types(
    first_pair: Ints,
    pair_multiplier: Ints,
    pair_cost: Floats,
    leave_cost: Floats,
    demand: Ints,
    multipliers: Floats,
    temperature: float,
) -> tuple[float, Floats]:
    """Return the sum of the items' soft minima, and how many items pay each multiplier."""
    total_cost = 0.0
    num_items = np.zeros(len(multipliers))
    weight = np.empty(len(pair_cost))
    for group in range(len(demand)):
        start, stop = first_pair[group], first_pair[group + 1]
        min_cost = leave_cost[group]
        for pair in range(start, stop):
            weight[pair] = pair_cost[pair] + multipliers[pair_multiplier[pair]]
            min_cost = min(min_cost, weight[pair])

        # Turn each option's cost into its weight, in place.
        total_weight = _boltzmann_weight(leave_cost[group] - min_cost, temperature)
        for pair in range(start, stop):
            weight[pair] = _boltzmann_weight(weight[pair] - min_cost, temperature)
            total_weight += weight[pair]

        total_cost += demand[group] * (min_cost - temperature * np.log(total_weight))
        for pair in range(start, stop):
            num_items[pair_multiplier[pair]] += weight[pair] * (demand[group] / total_weight)
    return total_cost, num_items


@kernel_that_allocates
def _choose_patterns(
    sizes: Ints, capacities: Ints, size_value: Floats, temperature: float
) -> tuple[Floats, Floats]:
    """Return each type's soft maximum over patterns, and its mean pattern.

    This is an unbounded knapsack problem: a pattern may take as many items of a size as fit.
    """
    pattern_value = np.zeros(len(capacities))
    mean_pattern = np.zeros(size_value.shape)
    for bin_type, capacity in enumerate(capacities):
        # For each amount of room: its value, and the probability that each size is loaded next.
        room_value = np.zeros(capacity + 1)
        probability = np.empty((capacity + 1, len(sizes)))
        num_fitting = np.searchsorted(sizes, np.arange(capacity + 1), side="right")
        for room in range(1, capacity + 1):
            options = probability[room, : num_fitting[room]]
            for index in range(len(options)):
                options[index] = size_value[bin_type, index] + room_value[room - sizes[index]]
            room_value[room] = _soft_maximum(options, temperature)
        pattern_value[bin_type] = room_value[capacity]

        # Follow those probabilities from the empty bin, and count the sizes that are loaded.
        reached = np.zeros(capacity + 1)
        reached[capacity] = 1
        for room in range(capacity, 0, -1):
            if reached[room] > 1e-12:
                for index in range(num_fitting[room]):
                    mean_pattern[bin_type, index] += reached[room] * probability[room, index]
                    reached[room - sizes[index]] += reached[room] * probability[room, index]
    return pattern_value, mean_pattern


@inlined
def _soft_maximum(options: Floats, temperature: float) -> float:
    """Return the soft maximum of 0 and `options`, and replace each option by its probability."""
    maximum = 0.0
    for index in range(len(options)):
        maximum = max(maximum, options[index])

    total_weight = _boltzmann_weight(maximum, temperature)
    for index in range(len(options)):
        options[index] = _boltzmann_weight(maximum - options[index], temperature)
        total_weight += options[index]

    normaliser = 1 / total_weight
    for index in range(len(options)):
        options[index] *= normaliser
    return maximum + temperature * np.log(total_weight)


@inlined
def _boltzmann_weight(excess: float, temperature: float) -> float:
    """Return the weight of an option that is worse than the best one by `excess`."""
    return np.exp(-excess / temperature) if excess < NEGLIGIBLE_EXCESS * temperature else 0.0


def core_problem(assignment: Assignment, size_value: Floats, num_alternatives: int) -> Problem:
    """Restrict each item to its best bin type, apart from the closest alternatives.

    Parameters
    ----------
    assignment
        The model of the whole problem.
    size_value
        The values from `maximise_lagrangian_bound`.
    num_alternatives
        How many further pairs of an item and a type to allow, in order of increasing regret.

    Returns
    -------
    Problem
        The same items and bins, with other costs. Items that have only one option left share
        their mean cost with those of the same size and type, so that they form one group.
    """
    problem = assignment.problem
    size_index = assignment.size_of[assignment.group_of]

    # An option's regret is its cost above the item's best. The last option is to be left out.
    option_cost = np.c_[problem.cost + size_value[:, size_index].T, problem.leave]
    regret = option_cost - option_cost.min(axis=1, keepdims=True)
    type_regret = regret[:, :-1]
    leave_regret = regret[:, -1]
    best_type = option_cost[:, :-1].argmin(axis=1)
    type_regret[np.arange(len(size_index)), best_type] = 0

    alternatives = np.sort(type_regret[type_regret > 0])
    max_regret = alternatives[:num_alternatives].max(initial=0)
    is_allowed = (type_regret <= max_regret) & np.isfinite(problem.cost)
    cost = np.where(is_allowed, problem.cost, np.inf)

    fixed_items = np.flatnonzero((is_allowed.sum(axis=1) == 1) & (leave_regret > max_regret))
    fixed_type = is_allowed[fixed_items].argmax(axis=1)
    keys = fixed_type * len(assignment.sizes) + size_index[fixed_items]
    _, group = np.unique(keys, return_inverse=True)
    mean_cost = np.bincount(group, cost[fixed_items, fixed_type]) / np.bincount(group)
    cost[fixed_items, fixed_type] = mean_cost[group]
    return problem._replace(cost=cost)
