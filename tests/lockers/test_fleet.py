"""The limit on the number of vans, from the reader to each method."""

import json
import math
from functools import cache
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, cli, lockers
from lastmile.core.run import Run
from lastmile.lockers import feasibility
from lastmile.lockers.annealing import search
from lastmile.lockers.branch_cut_price import pricing
from lastmile.tables import scale_of, scaled, snapshot

PUBLISHED = Path(__file__).parents[2] / "results" / "published" / "04_lockers"
METHODS = [None, "exact", "mip", "mh", "ils"]
ROW = "fleet_from_authors_files"
# Two customers 10 km apart want the same ten minutes, and one has a locker next door.
TWO_AT_ONCE = """\
I 2
F 1
T 300
M 1
delta 50
gamma 2
0 5 0 0 300 0 0
1 0 0 60 70 5 0
2 10 0 60 70 5 0
3 9 0 0 300 10 2
"""
# A van to each home drives 30 minutes. One van drives 15 to customer 1, 27 on to the locker, where
# customer 2 is paid 50 to collect, and 12 back.
WITH_TWO_VANS = 2 * (30 + 2)
WITH_ONE_VAN = 15 + 27 + 12 + 2 + 50


@pytest.fixture
def path(tmp_path):
    (tmp_path / "day.txt").write_text(TWO_AT_ONCE)
    return tmp_path / "day.txt"


def busy_instance(seed):
    """Windows that clash and lockers that cost more than a van, so that the limit often binds.
    Some have a matrix with short cuts."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(3, 6), rng.integers(0, 3)
    earliest = rng.integers(25, 50, n)
    customers = pd.DataFrame(rng.integers(0, 6, (n, 2)), columns=["x", "y"]).assign(
        id=[f"c{k}" for k in range(n)],
        earliest=earliest,
        latest=earliest + rng.integers(0, 15, n),
        service=rng.choice([0, 5, 10], n),
        option=rng.choice(["any", "home", "locker"], n, p=[0.8, 0.17, 0.03]),
    )
    sites = pd.DataFrame(rng.integers(0, 6, (m, 2)), columns=["x", "y"]).assign(
        id=[f"f{k}" for k in range(m)],
        capacity=rng.integers(0, 4, m),
        service=rng.choice([0, 10], m),
    )
    depot = pd.DataFrame([{"id": "d", "x": 2, "y": 0}])
    tables = {"depot": depot, "customers": customers, "lockers": sites}
    if rng.random() < 0.3:
        ids = ["d", *customers["id"], *sites["id"]]
        legs = rng.choice([1, 3, 8, 20, 45], (len(ids),) * 2) * (1 - np.eye(len(ids)))
        tables["times"] = pd.DataFrame(legs, ids, ids)
    return lockers.read(
        tables,
        horizon=rng.choice([100, 200]),
        radius=rng.choice([10, 30]),
        compensation=rng.choice([5, 40, 40]),
        vehicle_cost=rng.choice([0, 1]),
        timing=rng.choice(["paper", "start"]),
    )


def least_costs(instance):
    """By brute force, the least cost with at most 0, 1, 2, ... vans, for an instance with no limit.
    The last entry has a van for each stop."""
    customers, sites = list(instance.customers["id"]), list(instance.lockers["id"])
    rules = lockers.checker._Rules(instance)

    @cache
    def one_van(stops):
        options = [(math.inf, ())]
        for route in permutations(stops):
            places = [rules.places[name] for name in route]
            if not any(rules.time_violations(1, places)):
                legs = map(rules.cost, [rules.depot, *places], [*places, rules.depot])
                options.append((sum(legs) + instance.settings["vehicle_cost"], route))
        return min(options)

    @cache
    def vans(stops, most):
        options = [(math.inf if stops else 0, [])]
        for size in range(len(stops) if most else 0):
            for others in combinations(stops[1:], size):
                cost, route = one_van((stops[0], *others))
                rest, routes = vans(tuple(s for s in stops[1:] if s not in others), most - 1)
                options.append((cost + rest, [route, *routes]))
        return min(options)

    best = [math.inf] * (len(customers) + len(sites) + 1)
    for size in range(len(sites) + 1):
        for visited in combinations(sites, size):
            for choice in product([None, *visited], repeat=len(customers)):
                pickups = {c: f for c, f in zip(customers, choice, strict=True) if f}
                stops = (*(c for c in customers if c not in pickups), *visited)
                for most in range(len(best)):
                    cost, routes = vans(stops, most)
                    if cost < best[most]:
                        checked = lockers.check(instance, lockers.Plan(instance, routes, pickups))
                        if checked.feasible:
                            best[most] = min(best[most], checked.cost)
    return best


@cache
def brute_force(seed):
    return least_costs(busy_instance(seed))


def solve_without_incumbent(instance, solver, by_arcs=False):
    """`exact` without the search's plan, which would mostly be the optimum already."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "solve", lambda instance, run, start: None)
        if by_arcs:
            patch.setattr(pricing, "MAX_COMPARISONS", -1)
        return lockers.solve(instance, "exact", solver=solver, iterations=10**5)


SEEDS, LIMITS = range(24), range(4)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_agrees_with_brute_force(seed):
    solver, costs = ["highs", "gurobi"][seed % 2], brute_force(seed)
    for limit in LIMITS:
        instance = busy_instance(seed).with_settings(max_vehicles=limit)
        results = [lockers.solve(instance, m, iterations=3000, solver=solver) for m in METHODS]
        results += [
            solve_without_incumbent(instance, solver),
            solve_without_incumbent(instance, solver, by_arcs=True),
        ]
        for result in results:
            if costs[limit] == math.inf:
                assert (result.status, result.plan) == ("infeasible", None)
                expected_cause = "max_vehicles=none" if costs[-1] < math.inf else "customer"
                assert expected_cause in result.cause
            elif result.method == "default" and "times" in instance.frames:
                # The search alone may miss a short cut through an idle locker.
                assert result.objective >= costs[limit] - 1e-6
                assert len(result.plan.routes) <= limit
            else:
                assert result.objective == pytest.approx(costs[limit])
                assert len(result.plan.routes) <= limit
                assert result.status == ("feasible" if result.method == "default" else "optimal")


def test_those_instances_include_limits_that_cost_money_and_limits_that_leave_no_plan():
    pairs = [(brute_force(s)[limit], brute_force(s)[-1]) for s in SEEDS for limit in LIMITS[1:]]
    assert sum(free + 1e-6 < limited < math.inf for limited, free in pairs) >= 5
    assert sum(free < limited == math.inf for limited, free in pairs) >= 5


@pytest.mark.parametrize("method", METHODS)
def test_a_known_optimum_with_and_without_the_limit(path, method):
    for limit, optimum in [(1, WITH_ONE_VAN), (2, WITH_TWO_VANS), (None, WITH_TWO_VANS)]:
        result = lockers.solve(lockers.read(path, max_vehicles=limit), method, iterations=500)
        assert result.objective == pytest.approx(optimum)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0, 1])
def test_too_few_vans_are_named_as_the_cause(path, method, limit):
    result = lockers.solve(lockers.read(path, strategy="home", max_vehicles=limit), method)
    assert (result.status, result.plan) == ("infeasible", None)
    assert "lift the limit with --set max_vehicles=none" in result.cause


@pytest.mark.parametrize("method", METHODS)
def test_no_customers_need_no_van(method):
    result = lockers.solve(lockers.generate(0, max_vehicles=0), method, iterations=10)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("method", [None, "exact"])
def test_without_a_proof_no_plan_is_found(path, method):
    result = lockers.solve(lockers.read(path, strategy="home"), method, iterations=0)
    assert (result.status, result.cause) == ("no plan found", None)


def test_a_crowded_hour_is_seen_without_a_search():
    instance = lockers.generate(300, profile="P1", strategy="home", timing="start", max_vehicles=3)
    cause = feasibility.diagnose(instance)
    assert "must start between minutes" in cause
    assert "too much for 3 vans" in cause
    assert feasibility.diagnose(instance.with_settings(max_vehicles=None)) is None


def test_a_van_that_is_busy_to_the_minute_is_enough():
    homes = {"id": ["a", "b", "c"], "x": 1, "y": 0, "earliest": 30, "latest": 40}
    tables = lockers.generate(0, 0).tables() | {"customers": pd.DataFrame(homes)}
    instance = lockers.read(tables, max_vehicles=1)
    assert lockers.solve(instance, "exact", iterations=10).status == "optimal"
    instance.customers["latest"] = 39.9
    assert "too much for 1 van " in lockers.solve(instance).cause


@pytest.mark.parametrize(("strategy", "limit"), [("mixed", 1), ("home", 3)])
def test_the_search_works_its_way_to_a_tight_fleet(strategy, limit):
    instance = lockers.generate(50, seed=3, strategy=strategy, max_vehicles=limit)
    assert search.solve(instance, Run(iterations=0), None) is None  # Its first routes don't fit.
    for find in (search.find_plan_within_fleet, lambda *given: search.solve(*given, None)):
        assert lockers.check(instance, find(instance, Run(iterations=20_000))).feasible


@pytest.mark.parametrize("method", ["mh", "ils"])
@pytest.mark.parametrize(("strategy", "limit"), [("mixed", 1), ("home", 3)])
def test_a_matheuristic_gets_a_first_plan_when_no_solve_gives_one(method, strategy, limit):
    instance = lockers.generate(50, seed=3, strategy=strategy, max_vehicles=limit)
    assert feasibility.simplest_plan(instance, everyone=True) is None
    result = lockers.solve(instance, method, iterations=1, initial_seconds=1e-6, step_seconds=1e-6)
    assert len(result.plan.routes) == limit


def test_ils_does_not_close_a_locker_that_the_fleet_depends_on(path):
    instance = lockers.read(path)
    start = lockers.Plan(instance, [["1", "3"]], {"2": "3"})
    result = lockers.solve(instance, "ils", iterations=5, start=start, restarts=3)
    assert result.objective == pytest.approx(WITH_ONE_VAN)


def test_the_checker_counts_the_vans_that_have_stops(path):
    instance = lockers.read(path)
    two = lockers.Plan(instance, [["1"], [], ["2"]], {})
    checked = lockers.check(instance, two)
    assert checked.violations == ("the plan uses 2 vans, but max_vehicles is 1",)
    assert checked.cost == pytest.approx(WITH_TWO_VANS)
    assert lockers.check(instance.with_settings(max_vehicles=2), two).feasible
    with pytest.raises(InputError, match=r"start plan is not feasible.*max_vehicles is 1"):
        lockers.solve(instance, start=two)


def test_the_model_has_a_row_of_its_own_for_the_limit(path):
    model = lockers.build_model(lockers.read(path))
    assert model.constraints[ROW] == 1
    assert model.solve().objective == pytest.approx(WITH_ONE_VAN)
    assert ROW not in lockers.build_model(lockers.read(path, max_vehicles=None)).constraints


def test_the_bounds_obey_the_limit(path):
    bounds = lockers.bounds_by_step(lockers.read(path))
    assert WITH_TWO_VANS < bounds.iloc[-1] <= WITH_ONE_VAN + 1e-6
    with pytest.raises(InputError, match=r"no plan.*max_vehicles=1"):
        lockers.bounds_by_step(lockers.read(path, strategy="home"))


@pytest.mark.parametrize("lifted", [None, "", "none", "None", "inf", math.inf, math.nan])
def test_a_lifted_limit_is_not_in_the_tables(path, tmp_path, lifted):
    limited = lockers.read(path)
    assert limited.settings["max_vehicles"] == 1
    for free in lockers.read(path, max_vehicles=lifted), limited.with_settings(max_vehicles=lifted):
        assert "max_vehicles" not in free.tables()["settings"]["name"].tolist()
        free.write(tmp_path / "free")
        assert "max_vehicles" not in (tmp_path / "free" / "settings.csv").read_text()


@pytest.mark.parametrize("limit", [0, 3])
@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_a_limit_survives_copies_and_files(tmp_path, name, limit):
    instance = lockers.generate(4, max_vehicles=limit)
    instance.write(tmp_path / name)
    assert lockers.read(tmp_path / name) == instance != lockers.generate(4)
    for copy in instance.with_settings(radius=9), lockers.with_profile(instance, "P1"):
        assert copy.settings["max_vehicles"] == limit


@pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
def test_a_limit_is_not_scaled_with_the_units(path):
    factor = 1e6
    tables = lockers.read(path).tables()
    tables["customers"][["earliest", "latest", "service"]] *= factor
    tables["lockers"]["service"] *= factor
    usual = {"horizon": 300, "radius": 15, "compensation": 50, "vehicle_cost": 2}
    huge = {name: value * factor for name, value in usual.items()}
    instance = lockers.read(tables, minutes_per_km=3 * factor, **huge)
    assert scale_of(scaled(snapshot(instance))).money > 1
    result = lockers.solve(instance, "exact", iterations=10)
    assert result.objective == pytest.approx(WITH_ONE_VAN * factor)


@pytest.mark.parametrize(
    ("limit", "cause"), [(-1, "negative"), (2.5, "not a whole number"), ("few", "not a number")]
)
def test_a_bad_limit_is_named(path, limit, cause):
    with pytest.raises(InputError, match=f"max_vehicles.*{cause}"):
        lockers.read(path, max_vehicles=limit)


@pytest.mark.parametrize(
    ("override", "optimum"),
    [
        ([], WITH_ONE_VAN),
        (["--set", "max_vehicles=2"], WITH_TWO_VANS),
        (["--set", "max_vehicles="], WITH_TWO_VANS),
        (["--set", "max_vehicles=none"], WITH_TWO_VANS),
        (["--set", "max_vehicles=0"], None),
    ],
)
def test_the_command_line_changes_and_lifts_the_limit(path, capsys, override, optimum):
    assert cli.main(["solve", "lockers", str(path), "--json", *override]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == ("infeasible" if optimum is None else "optimal")
    assert answer["objective"] == pytest.approx(optimum)


@pytest.mark.parametrize("number", range(1, 11))
def test_five_vans_give_the_home_only_costs_of_table_5(public, number):
    name = f"r50_5_{number}"
    published = pd.read_csv(PUBLISHED / "table_5.csv", index_col="instance").loc[name, "home"]
    instance = lockers.read(public(f"mancini-gansterer/{name}.txt"), strategy="home")
    result = lockers.solve(instance, "exact", iterations=1000, solver="highs")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, abs=0.01)
