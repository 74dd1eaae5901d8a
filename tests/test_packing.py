"""The packing engine: optima worked out by hand, and its shortcuts against the paper's model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import carriers, mip, packing
from lastmile.carriers.model import Formulation
from lastmile.core.run import Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.assignment import Assignment
from lastmile.packing.lagrangian import maximise_lagrangian_bound
from lastmile.packing.master import Master
from lastmile.packing.problem import bin_counts, bin_loads, empty_packing
from lastmile.packing.small.search import solve_small


def six_required_items(**changes):
    """They fill two bins as 5 + 3 + 2 and 4 + 3 + 3, but best fit decreasing needs three."""
    arguments = {
        "size": [5, 4, 3, 3, 3, 2],
        "cost": np.zeros((6, 1)),
        "leave": np.inf,
        "capacity": [10],
        "fixed_cost": [7],
        "most": [6],
    }
    return packing.make_problem(**arguments | changes)


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({}, 14),
        ({"least": 3}, 21),
        ({"leave": 3, "most_bins": 1}, 7 + 3 * 3),  # No four items fit one bin.
        ({"leave": 4, "pool_capacity": [8]}, 7 + 3 * 4),  # The pool takes only 3 + 3 + 2.
    ],
)
def test_the_engine_proves_known_optima(changes, optimum):
    problem = six_required_items(**changes)
    best, bound = packing.solve(problem, Run(iterations=5))
    assert packing.price(problem, best) == optimum
    assert bound == pytest.approx(optimum)


def test_the_engine_proves_infeasibility():
    assert packing.solve(six_required_items(most=[1]), Run(iterations=5)) == (None, np.inf)


def test_the_engine_leaves_the_callers_choice_of_solver_and_reports_to_its_run():
    run = Run(iterations=5, solver="auto")
    packing.solve(six_required_items(), run)
    assert run.solver == "auto"
    assert run.solvers_used == {"highs"}
    assert run.history[-1][1] == 14


def test_the_small_search_proves_a_known_optimum():
    problem = six_required_items()
    best, is_optimal = solve_small(problem, empty_packing(problem))
    assert is_optimal
    assert bin_loads(problem, best).tolist() == [10, 10]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_pruned_arc_flow_model_keeps_the_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=rng.integers(1, 15, 11) * (rng.random(11) < 0.75),
        cost=-rng.integers(1, 20, (11, 2)),
        leave=0,
        capacity=rng.integers(14, 25, 2),
        fixed_cost=rng.integers(10, 40, 2),
        most=[3, 3],
    )
    run = Run()
    assignment = Assignment(problem)
    optimum = mip.solve(Formulation(problem, problem.most).matrix, run).objective
    root = Master(assignment, run).solve()
    assert root.bound <= optimum + 1e-6
    pruned = ArcFlow(assignment, root, slack=optimum - root.bound + 1e-6)
    found = mip.solve(pruned.matrix(), run)
    assert found.objective == pytest.approx(optimum)
    assert packing.price(problem, pruned.to_packing(found.values)) == pytest.approx(optimum)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_lagrangian_bound_is_close_to_the_masters(seed):
    rng = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=rng.integers(0, 6, 120) * 2 + 3 * (seed % 2),
        cost=-rng.uniform(0, 20, (120, 3)),
        leave=np.where(rng.random(120) < 0.2, np.inf, 0),
        capacity=rng.integers(14, 25, 3),
        fixed_cost=rng.integers(10, 40, 3),
        least=rng.integers(0, 6, 3),
        most=rng.integers(10, 40, 3),
        most_bins=rng.integers(25, 60),
    )
    assignment = Assignment(problem)
    exact = Master(assignment, Run()).solve().objective
    _, bound = maximise_lagrangian_bound(assignment, Run(), np.inf)
    assert exact - 0.005 * abs(exact) <= bound <= exact + 1e-6


def test_a_tender_is_proven_from_its_core_without_the_master_of_the_whole(monkeypatch):
    monkeypatch.delattr("lastmile.packing.search.round_by_volume")
    result = carriers.solve(carriers.generate_tender(1500), iterations=0, gap=2e-3, solver="highs")
    assert result.gap <= 2e-3


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_small_search_finds_the_models_optimum(seed):
    rng = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=rng.integers(0, 15, 10),
        cost=-rng.uniform(-2, 20, (10, 3)).round(seed % 3) * (seed % 5 > 0),
        leave=np.where(rng.random(10) < 0.3, np.inf, 0),
        capacity=rng.integers(14, 25, 3),
        fixed_cost=rng.integers(0, 30, 3),
        most=rng.integers(0, 4, 3),
        most_bins=rng.integers(2, 6),
    )
    model = mip.solve(Formulation(problem, problem.most).matrix, Run())
    found, proven = solve_small(problem, empty_packing(problem))
    assert proven
    assert (bin_loads(problem, found) <= problem.capacity[found.type_of]).all()
    assert (bin_counts(problem, found) <= problem.most).all()
    assert len(found.type_of) <= problem.most_bins
    assert packing.is_complete(problem, found) == (model.values is not None)
    if model.values is not None:
        assert packing.price(problem, found) == pytest.approx(model.objective)
