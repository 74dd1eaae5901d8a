"""The engine's shortcuts, on problems past brute force. The papers' tests cover the rest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import carriers, mip, packing
from lastmile.carriers.model import Formulation
from lastmile.core.run import Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.layout import Layout
from lastmile.packing.master import Master
from lastmile.packing.prices import size_values
from lastmile.packing.problem import bin_counts, bin_loads, nothing_packed
from lastmile.packing.small import solve_small


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_pruned_arc_flow_model_keeps_the_optimum(seed):
    random = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=random.integers(1, 15, 11) * (random.random(11) < 0.75),
        cost=-random.integers(1, 20, (11, 2)),
        leave=0,
        capacity=random.integers(14, 25, 2),
        fixed_cost=random.integers(10, 40, 2),
        most=[3, 3],
    )
    run, layout = Run(), Layout(problem)
    optimum = mip.solve(Formulation(problem, problem.most).matrix, run).objective
    root = Master(layout, run).solve()
    assert root.bound <= optimum + 1e-6
    pruned = ArcFlow(layout, root, slack=optimum - root.bound + 1e-6)
    found = mip.solve(pruned.matrix(), run)
    assert found.objective == pytest.approx(optimum)
    assert packing.price(problem, pruned.packing(found.values)) == pytest.approx(optimum)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_smoothed_prices_prove_nearly_the_masters_bound(seed):
    random = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=random.integers(0, 6, 120) * 2 + 3 * (seed % 2),
        cost=-random.uniform(0, 20, (120, 3)),
        leave=np.where(random.random(120) < 0.2, np.inf, 0),
        capacity=random.integers(14, 25, 3),
        fixed_cost=random.integers(10, 40, 3),
        least=random.integers(0, 6, 3),
        most=random.integers(10, 40, 3),
        most_bins=random.integers(25, 60),
    )
    layout = Layout(problem)
    exact = Master(layout, Run()).solve().objective
    assert exact - 0.005 * abs(exact) <= size_values(layout, Run(), np.inf)[1] <= exact + 1e-6


def test_a_tender_is_proven_from_its_core_without_the_master_of_the_whole(monkeypatch):
    monkeypatch.delattr("lastmile.packing.search.pour")
    result = carriers.solve(carriers.generate_tender(1500), iterations=0, gap=2e-3, solver="highs")
    assert result.gap <= 2e-3


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_small_search_finds_the_models_optimum(seed):
    random = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=random.integers(0, 15, 10),
        cost=-random.uniform(-2, 20, (10, 3)).round(seed % 3) * (seed % 5 > 0),
        leave=np.where(random.random(10) < 0.3, np.inf, 0),
        capacity=random.integers(14, 25, 3),
        fixed_cost=random.integers(0, 30, 3),
        most=random.integers(0, 4, 3),
        most_bins=random.integers(2, 6),
    )
    model = mip.solve(Formulation(problem, problem.most).matrix, Run())
    found, proven = solve_small(problem, nothing_packed(problem))
    assert proven
    assert (bin_loads(problem, found) <= problem.capacity[found.type_of]).all()
    assert (bin_counts(problem, found) <= problem.most).all()
    assert len(found.type_of) <= problem.most_bins
    assert packing.is_complete(problem, found) == (model.values is not None)
    if model.values is not None:
        assert packing.price(problem, found) == pytest.approx(model.objective)
