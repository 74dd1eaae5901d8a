from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, tariffs

DOCKS = [("s1", "h1"), ("s1", "h2"), ("s2", "h1")]


def tiny(seed):
    """Orders of one size that divides every capacity, so that M1 and M2 agree. Small whole costs
    make many ties."""
    rng = np.random.default_rng(seed)
    floors = rng.integers(0, 2, 3)
    tables = {
        "orders": pd.DataFrame(
            {
                "id": range(4),
                "volume": 2,
                "cluster": rng.choice(["a", "b"], 4),
                "slots": rng.choice(["", "h1", "h2"], 4, p=[0.4, 0.3, 0.3]),
            }
        ),
        "satellites": pd.DataFrame(DOCKS, columns=["id", "slot"]).assign(
            capacity=2 * rng.integers(1, 4, 3),
            min_tariff=floors,
            max_tariff=floors + 2,
            mean_cap=[1.5, 1.5, None],
        ),
        "vehicles": pd.DataFrame({"type": "bike", "slot": ["h1", "h2"], "capacity": 4}).assign(
            count=rng.integers(1, 3, 2), fixed_cost=2 * rng.integers(0, 3, 2)
        ),
        "stop_costs": pd.DataFrame(
            [(c, j, "bike", h, 2 * rng.integers(0, 3)) for c in "ab" for j, h in DOCKS],
            columns=["cluster", "satellite", "type", "slot", "cost"],
        ),
    }
    if seed % 3 == 0:
        tables["quotas"] = pd.DataFrame(
            [["s1", "bike", "h1", 1]], columns=["satellite", "type", "slot", "count"]
        )
    return tariffs.read(tables, express_cost=int(2 * rng.integers(3, 6)), tariff_step=1)


def all_responses(instance):
    """The volume at each dock and the cost without tariffs, for every way to send the orders."""
    stop = {(c, j, h): cost for c, j, _, h, cost in instance.stop_costs.to_numpy()}
    fleet, room = instance.vehicles.set_index("slot"), instance.satellites["capacity"].to_numpy()
    fixed = fleet.loc[[h for _, h in DOCKS], "fixed_cost"].to_numpy()
    count, orders = fleet["count"].to_dict(), instance.orders.to_dict("records")
    for ways in product([None, 0, 1, 2], repeat=len(orders)):
        sent = [(o, DOCKS[way]) for o, way in zip(orders, ways, strict=True) if way is not None]
        volume = np.array([2 * ways.count(dock) for dock in range(3)])
        bikes = -(-volume // 4)
        if (volume > room).any() or bikes[0] + bikes[2] > count["h1"] or bikes[1] > count["h2"]:
            continue
        if any(o["slots"] and h not in o["slots"] for o, (_, h) in sent):
            continue
        if "quotas" not in instance.frames or bikes[0] <= 1:
            stops = sum(stop[o["cluster"], *dock] for o, dock in sent)
            yield (
                volume,
                stops + fixed @ bikes + instance.settings["express_cost"] * ways.count(None),
            )


def brute_force(instance):
    volumes, costs = map(np.array, zip(*all_responses(instance), strict=True))
    best = 0
    for prices in product(*(range(int(f), int(f) + 3) for f in instance.satellites["min_tariff"])):
        if prices[0] + prices[1] <= 3:
            revenue = volumes @ prices
            best = max(best, revenue[revenue + costs == (revenue + costs).min()].max())
    return best


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_every_method_agrees_with_trying_all_tariffs(seed):
    instance = tiny(seed)
    best = brute_force(instance)
    for method, options in [(None, {}), ("m1", {}), ("m2", {}), ("m2", {"ties": "cuts"})]:
        solver = "highs" if seed % 2 and not options else "gurobi"
        result = tariffs.solve(instance, method, 60, solver=solver, **options)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best)), method


def test_algorithm_2_lists_ties_of_whole_orders():
    tables = tiny(1).tables()
    instance = tariffs.read(tables | {"orders": tables["orders"][:2]})
    result = tariffs.solve(instance, "m1", 60, solver="gurobi", ties="cuts")
    assert result.objective == pytest.approx(brute_force(instance))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["m1", "m2", "packing"]))
def test_the_response_to_fixed_tariffs_is_the_cheapest(seed, method):
    instance = tiny(seed)
    prices = instance.satellites["max_tariff"].to_numpy()
    best = min(volume @ prices + cost for volume, cost in all_responses(instance))
    result = tariffs.respond(instance, "highest", method, seconds=30)
    assert result.bound <= best + 1e-6
    assert result.objective == pytest.approx(best)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_default_agrees_with_algorithm_1_on_larger_instances(seed):
    instance = tariffs.generate(
        60, satellites=2 + seed % 2, clusters=2, distances=seed % 4 < 2, seed=seed
    )
    ours, theirs = (tariffs.solve(instance, method, 60) for method in (None, "m2"))
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.objective == pytest.approx(theirs.objective)


@pytest.mark.parametrize("method", [None, "m1", "m2"])
def test_the_tariff_rises_until_a_half_empty_bike_would_not_pay(method):
    """Express costs 20 an order. At tariff t, four orders on a bike cost 12 + 4 (1 + 2t), which
    pays up to t = 8, and the last two 12 + 2 (1 + 2t), up to 6.5. So 6.5 × 12 beats 8 × 8."""
    lane = {"type": ["bike"], "slot": "h1"}
    tables = {
        "orders": {"id": range(6), "volume": 2, "cluster": "a"},
        "satellites": {"id": ["s"], "slot": "h1", "capacity": 99, "min_tariff": 1, "max_tariff": 9},
        "vehicles": lane | {"count": 2, "capacity": 8, "fixed_cost": 12},
        "stop_costs": lane | {"cluster": "a", "satellite": "s", "cost": 1},
    }
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    instance = tariffs.read(frames, express_cost=20, tariff_step=0.5)
    result = tariffs.solve(instance, method, 60, solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(78))


def three_large_orders():
    """Three orders of 6 and two bikes of 9. Under M1 a bike takes one order, and under M2 1.5."""
    lane = {"type": ["bike"], "slot": "h1"}
    tables = {
        "orders": {"id": range(3), "volume": 6, "cluster": "a"},
        "satellites": {"id": ["s"], "slot": "h1", "capacity": 99, "min_tariff": 1, "max_tariff": 5},
        "vehicles": lane | {"count": 2, "capacity": 9, "fixed_cost": 2},
        "stop_costs": lane | {"cluster": "a", "satellite": "s", "cost": 1},
    }
    frames = {name: pd.DataFrame(table) for name, table in tables.items()}
    return tariffs.read(frames, express_cost=21, tariff_step=1)


@pytest.mark.parametrize(
    ("method", "options", "revenue"),
    [
        (None, {}, 54),
        ("m2", {}, 54),
        ("m2", {"ties": "cuts"}, 54),
        ("m1", {}, 36),
        ("m1", {"ties": "cuts"}, 36),
    ],
)
def test_known_revenue_where_m1_and_m2_differ(method, options, revenue):
    """Under M1, an order on a bike costs 6t + 3, which ties with express at t = 3. The tie goes to
    the manager, who earns 3 × 12. Under M2, a full bike costs 9t + 3.5 against 31.5, so 3 × 18."""
    result = tariffs.solve(three_large_orders(), method, iterations=20, solver="highs", **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(revenue))
    assert result.plan.tariffs == {("s", "h1"): 3}


@pytest.mark.parametrize(("model", "revenue"), [("m1", 36), ("m2", 54)])
def test_build_model_has_the_same_known_revenue(model, revenue):
    answer = tariffs.build_model(three_large_orders(), model).solve(solver="highs")
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(revenue))


@pytest.mark.parametrize(("method", "cost"), [(None, 25), ("m2", 25), ("m1", 39), ("packing", 39)])
def test_known_cost_of_the_response_to_the_lowest_tariff(method, cost):
    """M2 pays 18 in tariffs, 3 for stops and 4 for bikes. M1 pays 12, 2 and 4, and 21 express."""
    result = tariffs.respond(three_large_orders(), "lowest", method, iterations=9, solver="highs")
    assert result.objective == pytest.approx(cost)


def test_loading_a_pooled_plan_sends_what_does_not_fit_express():
    pooled = tariffs.respond(three_large_orders(), iterations=9, solver="highs")
    loaded = tariffs.load_vehicles(pooled.plan, iterations=9, solver="highs")
    assert (pooled.details["express orders"], loaded.details["express orders"]) == (0, 1)
    assert loaded.objective == pytest.approx(39)


@pytest.mark.parametrize("name", ["tariffs-a", "tariffs-b"])
@pytest.mark.parametrize("method", [None, "m2"])
def test_the_examples_optima(example, name, method):
    path, optimum = example(name)
    result = tariffs.solve(tariffs.read(path), method, 60, solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("method", [None, "m2", "m1"])
@pytest.mark.parametrize("budget", [{"seconds": 0.001}, {"iterations": 1}])
def test_stopped_early_there_are_feasible_tariffs_and_a_valid_bound(method, budget):
    instance = tiny(5)
    result = tariffs.solve(instance, method, **budget)
    assert tariffs.check(instance, result.plan).feasible
    assert result.bound >= brute_force(instance) - 1e-6
    is_proven = result.bound == result.objective and result.details["response tolerance"] == 0
    assert result.status == ("optimal" if is_proven else "feasible")


def test_an_unproven_response_is_never_called_optimal():
    result = tariffs.solve(three_large_orders(), "m2", seconds=1e-9)
    assert result.status == "feasible"
    assert result.details["response tolerance"] > 0


def test_a_mean_cap_below_the_floors_is_the_cause():
    tables = tariffs.generate(10).tables()
    tables["satellites"]["mean_cap"] = 1
    result = tariffs.solve(tariffs.read(tables))
    assert result.status == "infeasible"
    assert "mean cap of satellite s1" in result.cause


def test_the_checker_finds_a_response_that_is_not_the_best():
    instance = tariffs.generate(30, seed=1)
    plan = tariffs.solve(instance).plan
    idle = replace(plan, fleet={}, flows={})
    assert "would not respond" in tariffs.check(instance, idle).violations[0]
    admitted = tariffs.check(instance, replace(idle, tolerance=1e9))
    assert admitted.feasible
    assert admitted.details["response tolerance"] > 0

    (flow, volume), dock = next(iter(plan.flows.items())), ("s1", "h1")
    for change, words in [
        ({"tariffs": plan.tariffs | {dock: 31}}, "not on its steps"),
        ({"tariffs": plan.tariffs | {dock: 50}}, "outside 30 to 45"),
        (
            {"tariffs": plan.tariffs | {dock: 45, ("s1", "h2"): 24, ("s1", "h3"): 36}},
            "above its cap",
        ),
        ({"fleet": {}}, "holds 0"),
        ({"fleet": dict.fromkeys(plan.fleet, 99)}, "but has"),
        ({"flows": plan.flows | {flow: volume + 500}}, "gets"),
    ]:
        assert words in " ".join(tariffs.check(instance, replace(plan, **change)).violations)


def test_real_loads_keep_to_the_pooled_fleet():
    plan = tariffs.solve(tariffs.generate(80, seed=2)).plan
    loaded = tariffs.load_vehicles(plan, iterations=3).plan
    assert loaded.loads
    assert all(count <= plan.fleet[lane] for lane, count in loaded.fleet.items())


def test_clusters_split_by_place_and_window():
    points = [(0, 0), (0, 1), (9, 9), (9, 8)]
    assert tariffs.cluster(points, 2, ["a", "a", "a", "b"]) == ["c1", "c1", "c2", "c3"]
    assert tariffs.daganzo(2, 4, 10) == pytest.approx(0.4 + 0.285)


def test_a_cluster_without_stop_costs_is_named():
    tables = tariffs.generate(5).tables()
    tables["orders"].loc[2, "cluster"] = "c11"
    with pytest.raises(InputError, match=r"row 3, column cluster: unknown cluster 'c11'"):
        tariffs.read(tables)


@pytest.mark.parametrize("method", [None, "m2"])
def test_a_start_counts_only_by_its_tariffs(method):
    instance = tiny(7)
    greedy = tariffs.respond(instance, "lowest", "m1").plan
    highest = {dock: tariff + 2 * (dock[0] == "s2") for dock, tariff in greedy.tariffs.items()}
    result = tariffs.solve(instance, method, start=replace(greedy, tariffs=highest, tolerance=99))
    assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(instance)))
    kept = tariffs.solve(instance, method, iterations=0, start=result)
    assert kept.objective == pytest.approx(result.objective)


def test_volumes_in_thirds_and_a_prohibitive_express_cost_still_give_a_proof():
    tables = tiny(1).tables()
    tables["orders"]["volume"] = 1 / 3
    assert tariffs.solve(tariffs.read(tables, express_cost=1e5)).status == "optimal"
