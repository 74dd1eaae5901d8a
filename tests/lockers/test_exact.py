import math
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lastmile import InputError, lockers
from lastmile.lockers.annealing import search
from lastmile.lockers.branch_cut_price import pricing


def awkward_instance(seed, max_customers=4, max_lockers=2):
    """Short days, shared places, stops that take no time, small lockers, and matrices with short
    cuts and closed roads, so that every rule binds."""
    rng = np.random.default_rng(seed)
    n = rng.integers(max(1, max_customers - 3), max_customers + 1)
    m = rng.integers(0, max_lockers + 1)
    earliest = rng.integers(0, rng.choice([1, 60, 60]), n)
    customers = pd.DataFrame(rng.integers(0, 6, (n, 2)), columns=["x", "y"]).assign(
        id=[f"c{k}" for k in range(n)],
        earliest=earliest,
        latest=earliest + rng.integers(15, rng.choice([40, 150]), n),
        service=rng.choice([0, 5, 12], n) * (rng.random() < 0.8),
        option=rng.choice(["any", "home", "locker"], n, p=[0.8, 0.15, 0.05]),
    )
    sites = pd.DataFrame(rng.integers(0, 6, (m, 2)), columns=["x", "y"]).assign(
        id=[f"f{k}" for k in range(m)],
        capacity=rng.integers(0, 4, m),
        service=rng.choice([0, 10], m),
    )
    depot = pd.DataFrame([{"id": "d", "x": 2, "y": 0}])
    tables = {"depot": depot, "customers": customers, "lockers": sites}
    ids = ["d", *customers["id"], *sites["id"]]
    for name in ("times", "distances"):
        if rng.random() < 0.4:
            legs = rng.choice([0, 1, 3, 8, 20], (len(ids),) * 2) * rng.uniform(1, 1.5)
            closed = rng.random(legs.shape) < rng.choice([0, 0.25])
            closed[:, 0] = False
            legs = np.where(closed, 9999, legs) * (1 - np.eye(len(ids)))
            tables[name] = pd.DataFrame(legs, ids, ids)
    return lockers.read(
        tables,
        horizon=rng.choice([90, 120, 200]),
        radius=rng.choice([10, 14, 30]),
        compensation=rng.choice([1, 5]),
        vehicle_cost=rng.choice([0, 1, 20]),
        scheme=rng.choice(["f1", "f2", "f3", "f4"]),
        threshold=rng.choice([None, None, 0.2]),
        timing=rng.choice(["paper", "start"]),
        strategy=rng.choice(["mixed", "home", "lockers"], p=[0.8, 0.1, 0.1]),
    )


def brute_force(instance):
    """The least cost of any plan that the checker accepts, idle lockers included."""
    customers, sites = list(instance.customers["id"]), list(instance.lockers["id"])
    rules = lockers.checker._Rules(instance)

    def driving(route):
        stops = [rules.places[name] for name in route]
        legs = map(rules.cost, [rules.depot, *stops], [*stops, rules.depot])
        late = any(rules.time_violations(1, stops))
        return math.inf if late else sum(legs) + instance.settings["vehicle_cost"]

    @cache
    def vans(stops):
        """The cost of the cheapest routes through exactly these stops, and the routes."""
        options = [(math.inf if stops else 0, [])]
        for size in range(len(stops)):
            for others in combinations(stops[1:], size):
                cost, route = min((driving(r), r) for r in permutations([stops[0], *others]))
                rest, routes = vans(tuple(stop for stop in stops[1:] if stop not in others))
                options.append((cost + rest, [route, *routes]))
        return min(options)

    best = math.inf
    for size in range(len(sites) + 1):
        for visited in combinations(sites, size):
            for choice in product([None, *visited], repeat=len(customers)):
                pickups = {c: f for c, f in zip(customers, choice, strict=True) if f}
                cost, routes = vans((*(c for c in customers if c not in pickups), *visited))
                if cost < best:
                    checked = lockers.check(instance, lockers.Plan(instance, routes, pickups))
                    best = min(best, checked.cost) if checked.feasible else best
    return best


def solve_without_incumbent(instance, solver, by_arcs=False, **budget):
    """`exact` without the heuristic's plan, which would mostly be the optimum already."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "solve", lambda instance, run, start: None)
        if by_arcs:
            patch.setattr(pricing, "MAX_COMPARISONS", -1)
        return lockers.solve(instance, "exact", solver=solver, **{"iterations": 10**5} | budget)


# Many random instances have no plan, so the tests that draw them include this one too.
FEASIBLE_SEED = 1


def test_the_fixed_example_has_a_plan():
    assert brute_force(awkward_instance(FEASIBLE_SEED)) < math.inf
    larger = awkward_instance(FEASIBLE_SEED, max_customers=9, max_lockers=3)
    assert lockers.solve(larger, iterations=100).plan is not None


@settings(max_examples=20)
@given(st.integers(0, 10**6))
@example(FEASIBLE_SEED)
def test_methods_agree_with_brute_force(seed):
    instance, solver = awkward_instance(seed), ["highs", "gurobi"][seed % 2]
    optimum = brute_force(instance)
    results = [
        solve_without_incumbent(instance, solver),
        solve_without_incumbent(instance, solver, by_arcs=True),
        lockers.solve(instance, "exact", iterations=3000, solver=solver),
        lockers.solve(instance, seconds=600, solver=solver),
    ]
    for result in results:
        if optimum == math.inf:
            assert (result.status, result.plan) == ("infeasible", None)
        else:
            assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@settings(max_examples=6)
@given(st.integers(0, 10**6))
@example(FEASIBLE_SEED)
def test_exact_agrees_with_the_printed_model(seed):
    instance = awkward_instance(seed, max_customers=9, max_lockers=3)
    printed = lockers.solve(instance, "mip", iterations=10**8, solver="gurobi")
    ours = solve_without_incumbent(instance, ["highs", "gurobi"][seed % 2])
    assert ours.objective == pytest.approx(printed.objective)
    assert ours.status == ("optimal" if printed.plan else "infeasible")


@pytest.mark.parametrize(
    ("name", "strategy", "solver", "optimum"),
    [
        ("r25_5_2", "mixed", "gurobi", 166.63),
        ("r50_5_1", "home", "highs", 374.09),
    ],
)
def test_exact_proves_published_optima(public, name, strategy, solver, optimum):
    instance = lockers.read(public(f"mancini-gansterer/{name}.txt"), strategy=strategy)
    result = lockers.solve(instance, "exact", iterations=100, solver=solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == pytest.approx(optimum, abs=0.01)


def test_a_search_that_is_cut_short_has_a_true_bound_and_repeats():
    instance = lockers.generate(12, profile="P2", seed=9, compensation=7, radius=20)
    optimum = lockers.solve(instance, "exact", iterations=1000).objective
    none, one, again = (
        solve_without_incumbent(instance, "highs", iterations=nodes) for nodes in (0, 1, 1)
    )
    assert (none.status, one.bound) == ("no plan found", again.bound)
    assert 0 < none.bound < one.bound < optimum - 0.01
    plans = [lockers.solve(instance, "exact", iterations=2).plan for _ in range(2)]
    assert plans[0] is not None
    assert plans[0] == plans[1]


@pytest.mark.parametrize("seed", range(2))
def test_routes_and_arcs_agree_where_the_search_must_branch(seed):
    instance = lockers.generate(12, profile="P2", seed=seed, compensation=7, radius=20)
    routes, arcs = (
        solve_without_incumbent(instance, "highs"),
        solve_without_incumbent(instance, "gurobi", by_arcs=True),
    )
    assert routes.status == arcs.status == "optimal"
    assert routes.objective == pytest.approx(arcs.objective)


def test_a_day_without_windows_is_proven():
    tables = lockers.generate(20, seed=1).tables()
    tables["customers"] = tables["customers"].assign(earliest=0, latest=720)
    assert lockers.solve(lockers.read(tables), "exact", iterations=500).status == "optimal"


@pytest.mark.parametrize("method", [None, "exact", "mip", "ils"])
def test_an_idle_locker_may_be_the_only_way_in(method):
    ids = ["d", "a", "b", "f"]
    minutes = [[0, 999, 999, 5], [5, 0, 4, 5], [5, 999, 0, 5], [5, 3, 999, 0]]
    tables = {
        "depot": pd.DataFrame({"id": ["d"]}),
        "customers": pd.DataFrame({"id": ["a", "b"], "earliest": 0, "latest": 60}),
        "lockers": pd.DataFrame({"id": ["f"], "capacity": 0}),
        "times": pd.DataFrame(minutes, ids, ids),
    }
    result = lockers.solve(lockers.read(tables), method, iterations=50)
    assert (result.plan.routes, result.objective) == ((("f", "a", "b"),), 18)
    assert lockers.solve(lockers.read(tables), method, iterations=1, start=result).objective == 18
    tables["times"].loc["a", "b"], tables["times"].loc["f", "b"] = 999, 3
    assert lockers.solve(lockers.read(tables), method, iterations=50).plan is None


def test_the_default_stops_at_a_proof():
    result = lockers.solve(lockers.generate(20, seed=1, radius=5), seconds=600)
    assert result.status == "optimal"
    assert result.seconds < 300


def test_the_steps_raise_the_bound_towards_the_optimum():
    instance = lockers.generate(14, seed=2)
    bounds = lockers.bounds_by_step(instance, solver="highs")
    optimum = lockers.solve(instance, "exact", iterations=100).objective
    assert len(bounds) == 6
    assert bounds.diff().min() > -1e-6
    assert bounds.iloc[0] < 0.8 * optimum < 0.95 * optimum < bounds.iloc[-1] < optimum + 1e-6
    with pytest.raises(InputError, match="no locker in reach"):
        lockers.bounds_by_step(instance.with_settings(strategy="lockers", radius=1))


def test_a_threshold_overrides_the_scheme_and_is_only_written_if_set(tmp_path):
    instance = lockers.generate(10, seed=1, scheme="f3")
    own = instance.with_settings(scheme="f1", threshold=0.5)
    results = [lockers.solve(each, "exact", iterations=100) for each in (instance, own)]
    assert results[0].costs["travel"] > 0
    assert results[0].costs == pytest.approx(results[1].costs)
    for name, each in [("plain", instance), ("own", own)]:
        each.write(tmp_path / name)
        assert lockers.read(tmp_path / name) == each
        assert ("threshold" in (tmp_path / name / "settings.csv").read_text()) == (each is own)
    assert own.with_settings(scheme="f3", threshold=None) == instance
    with pytest.raises(InputError, match="threshold: expected a share of the radius below 1"):
        instance.with_settings(threshold=1)
