"""The packing engine's branch and price, against an enumeration of all assignments."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest

from lastmile import carriers, mip, packing
from lastmile.core.errors import SolverError
from lastmile.core.run import Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.assignment import Assignment
from lastmile.packing.branching.tree import Tree
from lastmile.packing.master import Master
from lastmile.packing.problem import (
    bin_loads,
    cost_step,
    empty_packing,
    paid_bin_counts,
    room_in_pools,
)
from lastmile.packing.state import GapClosed, SearchState

NUM_ITEMS = 7
NUM_TYPES = 3


def random_problem(seed):
    """One family or two, with or without pools, minima, required items and a step in the costs."""
    rng = np.random.default_rng(seed)
    size = rng.integers(0, 16, NUM_ITEMS)
    capacity = rng.integers(10, 28, NUM_TYPES)
    profits = (1 + size[:, None]) * rng.uniform(0.6, 2, (NUM_ITEMS, 2))
    family = rng.integers(0, 1 + seed % 2, NUM_TYPES)
    least = rng.random(NUM_TYPES) < 0.15
    has_pools = seed % 3 == 0
    return packing.make_problem(
        size=size,
        cost=-profits.round(rng.choice([0, 0, 2, 5]))[:, family],
        leave=np.where(rng.random(NUM_ITEMS) < rng.choice([0, 0.3, 1]), np.inf, 0),
        capacity=capacity,
        fixed_cost=capacity if seed % 5 < 2 else rng.integers(0, 30, NUM_TYPES),
        least=least,
        most=rng.integers(1, 4, NUM_TYPES),
        most_bins=least.sum() + rng.integers(1, 6),
        pool=rng.integers(0, 2, NUM_TYPES) * has_pools,
        pool_capacity=rng.integers(15, 60, 2) if has_pools else [np.inf],
    )


def fewest_bins(size, capacity):
    """For each set of items, written as a bit mask, the number of bins that it needs."""
    best = [(0, capacity)]  # The bins so far, and the load of the last one.
    for mask in range(1, 2**NUM_ITEMS):
        options = []
        for item in (item for item in range(NUM_ITEMS) if mask >> item & 1):
            bins, load = best[mask ^ 1 << item]
            fits = bins and load + size[item] <= capacity
            options.append((bins, load + size[item]) if fits else (bins + 1, size[item]))
        best.append(min(options))
    return np.array([bins for bins, _ in best])


def optimum_by_enumeration(problem):
    """Send each item to each type or leave it out, in all combinations."""
    choice = np.array(list(product(range(NUM_TYPES + 1), repeat=NUM_ITEMS)))
    option_cost = np.c_[problem.cost, np.where(problem.required, np.inf, problem.leave)]
    cost = option_cost[np.arange(NUM_ITEMS), choice].sum(axis=1)

    bins = np.zeros((len(choice), NUM_TYPES))
    pool_load = np.zeros((len(choice), len(problem.pool_capacity)))
    for bin_type, capacity in enumerate(problem.capacity):
        is_inside = choice == bin_type
        needed = fewest_bins(problem.size, capacity)[is_inside @ 2 ** np.arange(NUM_ITEMS)]
        bins[:, bin_type] = np.maximum(needed, problem.least[bin_type])
        pool_load[:, problem.pool[bin_type]] += is_inside @ problem.size

    is_feasible = (bins <= problem.most).all(axis=1) & (bins.sum(axis=1) <= problem.most_bins)
    is_feasible &= (pool_load <= problem.pool_capacity).all(axis=1)
    return (cost + bins @ problem.fixed_cost)[is_feasible].min(initial=np.inf)


def checked_cost(problem, found):
    num_bins = paid_bin_counts(problem, found)
    assert (bin_loads(problem, found) <= problem.capacity[found.type_of]).all()
    assert (room_in_pools(problem, found) >= 0).all()
    assert (num_bins <= problem.most).all()
    assert num_bins.sum() <= problem.most_bins
    return packing.price(problem, found) if packing.is_complete(problem, found) else np.inf


def assert_that_the_tree_alone_proves_the_optimum(seed):
    problem = random_problem(seed)
    optimum = optimum_by_enumeration(problem)
    run = Run(iterations=1, solver="highs")
    state = SearchState(problem, run, empty_packing(problem), cost_step(problem), 0.0, log=False)
    tree = Tree(state, Assignment(problem, merge_families=True), np.random.default_rng(0))

    with suppress(GapClosed):
        for _ in range(2000):
            tree.search(max_work=1, deadline=np.inf)
            assert state.lower_bound <= optimum + 1e-5
    assert state.lower_bound == pytest.approx(state.cost)
    assert checked_cost(problem, state.incumbent) == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_proves_the_optimum_and_its_bound_never_passes_it(seed):
    assert_that_the_tree_alone_proves_the_optimum(seed)


@pytest.mark.parametrize("seed", range(40, 55))
def test_the_arc_flow_model_settles_the_leaves_if_plunges_fail(seed, monkeypatch):
    monkeypatch.setattr(
        "lastmile.packing.branching.tree.plunge",
        lambda master, *_: empty_packing(master.assignment.problem),
    )
    assert_that_the_tree_alone_proves_the_optimum(seed)


@pytest.mark.parametrize("seed", range(55, 70))
def test_merged_families_keep_the_masters_bound_and_the_arc_flow_optimum(seed):
    problem = random_problem(seed)
    run = Run(solver="highs")
    merged = Assignment(problem, merge_families=True)
    root = Master(merged, run).solve()
    assert root.bound == pytest.approx(Master(Assignment(problem), run).solve().bound, abs=1e-4)

    model = ArcFlow(merged, root, slack=1e6)
    solution = mip.solve(model.matrix(), run, lean=True)
    assert solution.objective == pytest.approx(optimum_by_enumeration(problem))
    if solution.values is not None:
        found = model.to_packing(solution.values)
        assert checked_cost(problem, found) == pytest.approx(solution.objective)


def test_a_family_is_led_by_its_largest_type_and_stays_within_a_pool():
    problem = packing.make_problem(
        size=[3, 8],
        cost=[[1, 1, 2, 1], [5, 4, 4, 4]],  # The second item does not fit the first type.
        leave=9,
        capacity=[5, 10, 9, 9],
        fixed_cost=[1, 2, 3, 4],
        most=[2, 2, 2, 2],
        pool=[0, 0, 0, 1],
        pool_capacity=[20, 20],
    )
    assert Assignment(problem, merge_families=True).leader.tolist() == [1, 1, 2, 3]


def parcels_with_one_profit_each():
    return carriers.generate(
        200, profit_class=2, profits="classic", volumes="I1", fleet="B", seed=1025
    )


def test_one_iteration_proves_200_parcels_and_repeats():
    instance = parcels_with_one_profit_each()
    first, second = (carriers.solve(instance, iterations=1, solver="highs") for _ in range(2))
    assert first.status == "optimal"
    assert first.plan.tables()["loads"].equals(second.plan.tables()["loads"])


def test_the_search_goes_on_if_the_solver_refuses_the_tree(monkeypatch):
    calls = []

    def refuse(*arguments):
        calls.append(arguments)
        raise SolverError("the model is too large for the licence")

    monkeypatch.setattr(Tree, "search", refuse)
    monkeypatch.setattr("lastmile.packing.search.FEW_ARCS", 0)
    result = carriers.solve(parcels_with_one_profit_each(), iterations=1, solver="highs")
    assert result.status == "feasible"
    assert len(calls) == 1
