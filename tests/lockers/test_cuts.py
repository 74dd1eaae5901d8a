"""The cuts of the branch, cut and price, and the way to add a family of them."""

import doctest
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from lastmile import lockers
from lastmile.core.run import Run
from lastmile.lockers.branch_cut_price import cuts, subset_row
from lastmile.lockers.branch_cut_price.cuts import Cut, CutPool
from lastmile.lockers.branch_cut_price.graph import Graph, route_table
from lastmile.lockers.branch_cut_price.labels import MAX_CUTS
from lastmile.lockers.branch_cut_price.pricing import FULL_WIDTH, Pricing


@pytest.fixture
def three_neighbours():
    """Three homes at one address, 12 minutes from the depot, of which a van can serve any two.

    A route costs 25, so the optimum is 50. Half of each of the three routes to a pair costs 37.5.
    """
    customers = {"id": ["a", "b", "c"], "x": 1, "y": 0, "earliest": 30, "latest": 36}
    tables = lockers.generate(0, 0).tables() | {"customers": pd.DataFrame(customers)}
    return lockers.read(tables)


@pytest.fixture
def example_separator():
    """The separator that the docstring of `cuts` gives as its example."""
    namespace = vars(cuts).copy()
    for example in doctest.DocTestParser().get_examples(cuts.__doc__):
        exec(example.source, namespace)
    return namespace["separate_triple_cuts"]


def test_three_half_routes_violate_a_subset_row_cut():
    routes = route_table([[1, 2], [2, 4, 3], [1, 3], [5]])
    members, memories = subset_row.separate(routes, np.array([0.5, 0.5, 0.5, 1]), 6, max_cuts=1)
    assert np.flatnonzero(members).tolist() == [1, 2, 3]
    assert np.flatnonzero(memories).tolist() == [1, 2, 3, 4]

    # Stop 5 is outside the memory, so the second route loses count there.
    others = route_table([[1, 4, 2], [1, 5, 2], [1, 2, 3], [3]])
    assert subset_row.coefficients(members, memories, others).ravel().tolist() == [1, 0, 1, 0]


def test_subset_row_cuts_close_a_gap_worked_out_by_hand(three_neighbours):
    bounds = lockers.bounds_by_step(three_neighbours, "highs")
    assert bounds.iloc[-2:].tolist() == pytest.approx([37.5, 50])


def test_the_example_of_a_new_cut_closes_that_gap_too(
    three_neighbours, example_separator, monkeypatch
):
    monkeypatch.setattr(cuts, "SEPARATORS", [example_separator])
    bounds = lockers.bounds_by_step(three_neighbours, "highs")
    assert bounds.iloc[-2:].tolist() == pytest.approx([37.5, 50])


def test_two_families_of_cuts_give_the_same_optimum_as_one(example_separator, monkeypatch):
    instance = lockers.generate(16, profile="P1", seed=2, compensation=20)
    instance.customers["service"] = 40.0
    optimum = lockers.solve(instance, "exact", iterations=100, solver="highs").objective
    new_cuts = []

    def separate_and_record(solution, max_cuts):
        found = example_separator(solution, max_cuts)
        new_cuts.extend(found)
        return found

    monkeypatch.setattr(cuts, "SEPARATORS", [*cuts.SEPARATORS, separate_and_record])
    result = lockers.solve(instance, "exact", iterations=100, solver="highs")
    assert new_cuts
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("seed", range(3))
def test_pricing_with_a_full_pool_of_cuts_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    num_nodes = 7
    stops = range(1, num_nodes)
    shape = (num_nodes, num_nodes)

    all_cuts = [Cut(upper=1, arcs=rng.random(shape))]
    while len(all_cuts) < MAX_CUTS:
        members = np.isin(range(num_nodes), rng.choice(stops, 3, replace=False))
        memory = members | (rng.random(num_nodes) < 0.5)
        all_cuts.append(Cut(upper=1, members=members, memory=memory))
    pool = CutPool(all_cuts, num_nodes)
    duals = rng.uniform(-0.1, 0, MAX_CUTS)
    arc_costs = rng.uniform(-5, 1, shape) * (1 - np.eye(num_nodes))

    def reduced_costs(routes):
        travel = arc_costs[routes[:, :-1], routes[:, 1:]].sum(axis=1)
        return travel - pool.coefficients(routes) @ duals

    every_route = route_table([list(r) for size in stops for r in permutations(stops, size)])
    least = reduced_costs(every_route).min()

    arcs = ~np.eye(num_nodes, dtype=bool)
    graph = Graph(arcs, np.ones(shape), np.zeros(num_nodes), np.full(num_nodes, 100.0))
    pricing = Pricing(num_nodes, Run())
    pricing.set_graph(graph, remembers=np.ones(shape, bool))
    pricing.solve(pool.prices(arc_costs, duals), FULL_WIDTH)
    assert pricing.least_reduced_cost == pytest.approx(least)
    assert reduced_costs(pricing.routes_under(0.0, max_routes=1)) == pytest.approx([least])


def test_a_cut_that_could_make_the_master_infeasible_is_refused():
    with pytest.raises(ValueError, match="must not be negative"):
        Cut(upper=-2, arcs=-np.ones((3, 3)))
