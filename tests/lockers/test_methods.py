import math
import time
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, lockers, mip
from lastmile.core.run import Run
from lastmile.lockers.matheuristic.subproblems import Subproblems
from lastmile.lockers.model import Formulation


def tiny_instance(seed):
    """Short days, shared places, zero service times and small lockers, so that every rule binds."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 5), rng.integers(0, 3)
    earliest = rng.integers(0, 60, n)
    customers = pd.DataFrame(rng.integers(0, 6, (n, 2)), columns=["x", "y"]).assign(
        id=[f"c{k}" for k in range(n)],
        earliest=earliest,
        latest=earliest + rng.integers(5, 40, n),
        service=rng.choice([0, 5, 12], n),
        option=rng.choice(["any", "home", "locker"], n, p=[0.7, 0.15, 0.15]),
    )
    sites = pd.DataFrame(rng.integers(0, 6, (m, 2)), columns=["x", "y"]).assign(
        id=[f"f{k}" for k in range(m)],
        capacity=rng.integers(0, 4, m),
        service=rng.choice([0, 10], m),
    )
    return lockers.read(
        {
            "depot": pd.DataFrame([{"id": "d", "x": 2, "y": 0}]),
            "customers": customers,
            "lockers": sites,
        },
        horizon=rng.choice([70, 100, 200]),
        radius=rng.choice([10, 14, 30]),
        compensation=rng.choice([1, 5]),
        vehicle_cost=rng.choice([0, 1, 20]),
        scheme=rng.choice(["f1", "f2", "f3", "f4"]),
        timing=rng.choice(["paper", "start"]),
        strategy=rng.choice(["mixed", "home", "lockers"], p=[0.8, 0.1, 0.1]),
    )


def splits(stops):
    if not stops:
        yield []
        return
    for size in range(len(stops)):
        for others in permutations(stops[1:], size):
            rest = [stop for stop in stops[1:] if stop not in others]
            for at, routes in product(range(size + 1), list(splits(rest))):
                yield [[*others[:at], stops[0], *others[at:]], *routes]


def brute_force(instance):
    customers, best = list(instance.customers["id"]), math.inf
    for choice in product([None, *instance.lockers["id"]], repeat=len(customers)):
        pickups = {c: f for c, f in zip(customers, choice, strict=True) if f}
        stops = [c for c in customers if c not in pickups] + sorted(set(pickups.values()))
        # A van for each stop is on time if anything is.
        if lockers.check(instance, lockers.Plan(instance, [[s] for s in stops], pickups)).feasible:
            checks = (
                lockers.check(instance, lockers.Plan(instance, r, pickups)) for r in splits(stops)
            )
            best = min(best, *(check.cost for check in checks if check.feasible))
    return best


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_methods_agree_with_brute_force(seed):
    instance = tiny_instance(seed)
    optimum = brute_force(instance)
    for method, solver in [(None, "auto"), ("mip", "highs"), ("mip", "gurobi"), ("ils", "gurobi")]:
        result = lockers.solve(instance, method, iterations=3000, solver=solver)
        if optimum == math.inf:
            assert (result.status, result.plan) == ("infeasible", None)
            assert "customer" in result.cause
        else:
            assert result.objective == pytest.approx(optimum)
            assert result.status == ("optimal" if method else "feasible")


@pytest.mark.parametrize("method", [None, "exact", "mip", "mh", "ils"])
@pytest.mark.parametrize(("capacity", "optimum"), [(0, 49), (1, 42), (2, 35)])
def test_each_method_reaches_an_optimum_worked_out_by_hand(method, capacity, optimum):
    """On one street, a van costs 1 and pays 6 for each kilometre to its farthest stop.

    It drives to kilometre 8 without the locker, to 6 if c collects for 5, and to 4 if b does too.
    """
    customers = {"id": ["a", "b", "c"], "x": [1, 6, 8], "y": 0, "earliest": 0, "latest": 200}
    instance = lockers.read(
        {
            "depot": pd.DataFrame({"id": ["d"], "x": 0, "y": 0}),
            "customers": pd.DataFrame(customers),
            "lockers": pd.DataFrame({"id": ["f"], "x": 4, "y": 0, "capacity": capacity}),
        }
    )
    # With a start, MH and ILS skip the printed model, which would find the optimum for them.
    start = lockers.Plan(instance, [["a"], ["b"], ["c"]], {})
    result = lockers.solve(instance, method, iterations=1000, start=start, solver="highs")
    assert result.objective == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
def test_mip_proves_the_published_optimum(public, solver):
    instance = lockers.read(public("mancini-gansterer/r25_5_1.txt"))
    result = lockers.solve(instance, "mip", seconds=600, solver=solver)
    assert (result.status, result.solver, round(result.objective, 2)) == ("optimal", solver, 161.37)


@pytest.mark.parametrize(
    ("name", "strategy", "published"),
    [("r25_5_8", "mixed", 165.16), ("r50_5_1", "mixed", 266.80), ("r50_5_1", "home", 374.09)],
)
def test_default_reaches_published_optima(public, name, strategy, published):
    instance = lockers.read(public(f"mancini-gansterer/{name}.txt"), strategy=strategy)
    assert lockers.solve(instance, iterations=150_000).objective == pytest.approx(
        published, abs=0.01
    )


@pytest.fixture
def solves(monkeypatch):
    """Each subproblem of a matheuristic: the places open to each customer, and the answer."""
    seen = []
    solve = Subproblems.solve

    def solve_and_record(subproblems, destinations, incumbent):
        solution = solve(subproblems, destinations, incumbent)
        seen.append((np.c_[destinations.home, destinations.lockers], solution))
        return solution

    monkeypatch.setattr(Subproblems, "solve", solve_and_record)
    return seen


def test_each_subproblem_gets_the_printed_models_optimum(solves):
    instance = lockers.generate(9, seed=3, radius=20)
    poor = lockers.Plan(instance, [[name] for name in instance.customers["id"]], {})
    lockers.solve(instance, "ils", iterations=3, start=poor, free=4, solver="highs")
    printed = Formulation(instance)
    assert len(solves) == 3 + 2 * (1 + 3)
    for places, found in solves:
        upper = printed.matrix.upper.copy()
        for (i, f), collects in printed.Y.items():
            upper[collects.index] = places[i - 1, f - 9]
        for (_, j), driven in printed.X.items():
            upper[driven.index] = not 1 <= j <= 9 or places[j - 1, 0]
        fixed = mip.solve(replace(printed.matrix, upper=upper), Run())
        assert found.cost == pytest.approx(fixed.objective)


def test_mh_frees_p_customers_and_stops_when_it_stagnates(solves):
    instance = lockers.generate(10, seed=3, radius=99)
    poor = lockers.Plan(instance, [[name] for name in instance.customers["id"]], {})
    result = lockers.solve(instance, "mh", iterations=99, start=poor, free=3, patience=2)
    assert {(places.sum(axis=1) > 1).sum() for places, _ in solves} == {3}
    costs = [found.cost for _, found in solves]
    assert costs[-4] > costs[-3] == pytest.approx(costs[-1]) == result.objective


def test_ils_empties_a_locker_that_mh_cannot():
    tables = lockers.generate(6, seed=3, radius=99, strategy="lockers").tables()
    instance = lockers.read(tables | {"lockers": tables["lockers"].assign(capacity=6)})
    far = lockers.Plan(instance, [["8"]], dict.fromkeys(instance.customers["id"], "8"))
    plans = []
    for method in ("mh", "ils", "ils"):
        plans.append(lockers.solve(instance, method, iterations=3, start=far, free=1).plan)
    assert plans[0] == far
    assert plans[1] == plans[2]
    assert "8" not in plans[1].lockers.values()


def test_mh_falls_back_on_lockers_if_the_model_cant_be_built_in_time():
    instance = lockers.generate(40, seed=1, radius=30)
    result = lockers.solve(instance, "mh", iterations=0, initial_seconds=1e-6, step_seconds=1e-6)
    assert len(result.plan.lockers) == 40


def test_a_start_from_other_settings_is_retimed():
    instance = lockers.generate(5, seed=1)
    faster = instance.with_settings(minutes_per_km=2)
    start = lockers.solve(instance, iterations=100)
    assert lockers.solve(faster, "mip", seconds=1e-6, start=start).plan.instance is faster


def test_an_endless_day_does_not_swamp_the_model():
    instance = lockers.generate(6, seed=1, horizon=1e9)
    exact = lockers.solve(instance, "mip", seconds=60, solver="highs")
    assert exact.objective == pytest.approx(lockers.solve(instance, iterations=3000).objective)


def test_lockers_alone_at_radius_5_name_a_customer_out_of_reach():
    instance = lockers.generate(25, seed=1, strategy="lockers", radius=5)
    result = lockers.solve(instance)
    assert result.status == "infeasible"
    assert "no locker in reach" in result.cause
    named = instance.customers.set_index("id").loc[result.cause.split()[1]]
    assert (3 * np.hypot(instance.lockers.x - named.x, instance.lockers.y - named.y)).min() > 5


def test_too_few_compartments_are_named_as_the_cause():
    tables = lockers.generate(6, seed=1, strategy="lockers", radius=99).tables()
    tables["lockers"]["capacity"] = 1
    cause = lockers.solve(lockers.read(tables)).cause
    assert "6 customers" in cause
    assert "hold 5 parcels" in cause


def test_seed_and_iterations_decide_the_plan():
    instance = lockers.generate(60, seed=2)
    plans = [lockers.solve(instance, iterations=800, seed=seed).plan for seed in (1, 1, 2)]
    assert plans[0] == plans[1] != plans[2]


@pytest.mark.parametrize("method", [None, "exact", "mip", "mh"])
def test_a_start_is_never_made_worse(method):
    instance = lockers.generate(15, seed=2)
    start = lockers.solve(instance, iterations=10_000)
    result = lockers.solve(instance, method, iterations=1, start=start, solver="gurobi")
    assert result.objective <= start.objective + 1e-9


def test_no_customers_give_an_empty_plan():
    result = lockers.solve(lockers.generate(0))
    assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)
    num_rows = {name: len(table) for name, table in result.plan.tables().items()}
    assert num_rows == {"stops": 0, "deliveries": 0}


def test_the_search_stops_when_time_is_up():
    instance = lockers.generate(200, 10)
    lockers.solve(instance, iterations=1)
    began = time.perf_counter()
    result = lockers.solve(instance, seconds=0.5)
    assert 0.5 <= time.perf_counter() - began < 3
    assert len(result.history) > 1
    assert result.history["objective"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "isl"}, "unknown method 'isl'"),
        ({"seconds": float("nan")}, "seconds must be"),
        ({"iterations": 2.5}, "iterations must be"),
        ({"seed": -1}, "seed must be"),
        ({"solver": "cplex"}, "unknown solver"),
        ({"method": "mh", "restarts": 3}, "no option 'restarts'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        lockers.solve(lockers.generate(3), **arguments)
