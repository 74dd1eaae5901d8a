import math
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, SolverError, crowd

KNOWN, SCENARIOS, MOMENT, PENALTY, HORIZON = "abc", ["de", "e", ""], 12, 15, 70


def tiny(seed):
    random = np.random.default_rng(seed)
    at = dict(zip("0abcde", random.uniform(0, 8, (6, 2)).round(1), strict=True))
    closes = dict(
        zip("abcde", [*random.uniform(40, 60, 3), *random.uniform(14, 30, 2)], strict=True)
    )
    mode = {
        "id": "van",
        "kind": "van",
        "speed": 60,
        "service_mailer": 2,
        "cost_per_km": 1,
        "capacity": 4,
    }
    tables = {
        "nodes": pd.DataFrame(at, ["x", "y"]).T.rename_axis("id"),
        "requests": pd.DataFrame(
            [(n, n, 1, 0, closes[n], None if n in KNOWN else MOMENT) for n in closes],
            columns=["id", "node", "weight", "earliest", "latest", "revealed"],
        ),
        "modes": pd.DataFrame([mode]),
        "vehicles": pd.DataFrame({"id": ["van"], "mode": "van", "home": "0"}),
    }
    return crowd.read(tables, horizon=HORIZON, rejection_cost=PENALTY), at, closes


def brute_force(at, closes):
    """A first stage is a route, and how many of its legs are begun before the news."""

    def length(route, begun):
        time, km = 0, 0
        for leg, (one, other) in enumerate(zip(["0", *route], [*route, "0"], strict=True)):
            step = math.dist(at[one], at[other])
            time, km = (time if leg < begun else max(time, MOMENT)) + step, km + step
            if time > closes.get(other, HORIZON):
                return math.inf
            time += 2
        return km if len(route) <= 4 else math.inf

    def recourse(route, begun, new):
        return min(
            length([*route[:begun], *rest], begun) + PENALTY * (len(new) - count)
            for count in range(len(new) + 1)
            for taken in combinations(new, count)
            for rest in permutations([*route[begun:], *taken])
        )

    return min(
        np.mean([recourse(route, begun, new) for new in SCENARIOS])
        for route in permutations(KNOWN)
        for begun in (1, 2, 3)
        if length(route, begun) < math.inf
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_model_agrees_with_brute_force(seed):
    instance, at, closes = tiny(seed)
    solved = crowd.two_stage(
        instance, SCENARIOS, MOMENT, solver="highs" if seed % 4 == 0 else "gurobi"
    )
    assert solved.optimal
    assert solved.expected_cost == pytest.approx(brute_force(at, closes), abs=1e-4)
    for new, routes in zip(SCENARIOS, solved.recourse, strict=True):
        assert sorted(routes["van"] + routes["rejected"]) == sorted(KNOWN + new)


def one_address(service=0.0, revealed=None, count=3):
    """Requests that are all 10 km from the van's home."""
    mode = {"id": "van", "kind": "van", "speed": 60, "service_mailer": service, "cost_per_km": 1}
    requests = {"id": list("abc"[:count]), "node": "far", "weight": 1, "earliest": 0, "latest": 99}
    return crowd.read(
        {
            "nodes": pd.DataFrame({"id": ["0", "far"], "x": [0, 10], "y": 0}),
            "requests": pd.DataFrame(requests | {"revealed": revealed}),
            "modes": pd.DataFrame([mode]),
            "vehicles": pd.DataFrame({"id": ["van"], "mode": "van", "home": "0"}),
        }
    )


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
@pytest.mark.parametrize("service", [0, 1e-9])
def test_stops_that_take_no_time_are_still_driven_to(solver, service):
    known = crowd.two_stage(one_address(service), [[]], 5, solver=solver)
    assert (known.expected_cost, known.optimal) == (pytest.approx(20), True)
    assert sorted(known.routes["van"]) == list("abc")
    online = crowd.two_stage(one_address(service, revealed=5), ["abc", ""], 5, solver=solver)
    assert (online.expected_cost, online.optimal) == (pytest.approx(10), True)


def test_news_after_the_day_is_rejected_and_bad_arguments_are_named():
    instance = one_address(revealed=5, count=1)
    assert crowd.two_stage(instance, ["a"], 1e12).recourse == [{"van": [], "rejected": ["a"]}]
    with pytest.raises(InputError, match="moment"):
        crowd.two_stage(instance, ["a"], math.nan)
    with pytest.raises(InputError, match="can't drive"):
        crowd.two_stage(instance, ["a"], 5, {"van": ["a"]})
    with pytest.raises(SolverError, match="no routes serve"):
        crowd.two_stage(one_address().with_settings(horizon=5), [[]], 1, {"van": list("abc")})


def mixed(seed, money=1.0, time=1.0, km=1.0, kg=1.0):
    """A van or a bike, and a crowd driver, with every kind of cost and some shared addresses."""
    random = np.random.default_rng(seed)
    nodes = pd.DataFrame(random.uniform(0, 6, (5, 2)).round(1) * km, columns=["x", "y"])
    opens = random.choice([0, 0, 14], 4)
    requests = {
        "id": list("abde"),
        "node": random.choice(list("234"), 4),
        "weight": random.integers(1, 3, 4) * kg,
        "earliest": opens * time,
        "latest": (opens + random.uniform([9, 18, 12, 12], 30)) * time,
        "revealed": np.array([np.nan, np.nan, 1, 1]) * time,
    }
    modes = {
        "id": ["own", "crowd"],
        "kind": [random.choice(["van", "bike"]), "crowd"],
        "speed": np.array([60, 45]) * km / time,
        "capacity": random.integers([4, 2], [8, 5]) * kg,
        "service_mailer": random.choice([0, 2], 2) * time,
        "unload": random.choice([0, 4], 2) * time,
        "online_only": [False, True],
        "cost_per_hour": np.array([30, 6]) * money / time,
        "cost_per_km": np.array([1, 0.1]) * money / km,
        "cost_per_parcel": np.array([0.2, 1]) * money,
    }
    vehicles = {
        "id": ["own", "driver"],
        "mode": ["own", "crowd"],
        "home": ["0", "2"],
        "latest": np.array([60, random.uniform(20, 50)]) * time,
        "fixed_cost": np.array([3, 1]) * money,
    }
    tables = {"requests": requests, "modes": modes, "vehicles": vehicles}
    return crowd.read(
        {name: pd.DataFrame(table) for name, table in tables.items()}
        | {"nodes": nodes.assign(id=list("01234"))},
        mobile_depot="1",
        horizon=60 * time,
        stage=60 * time,
        rejection_cost=8 * money,
        mailer_weight=3 * kg,
        small_weight=6 * kg,
    )


def enumerated(instance, moment):
    """The least expected cost over every first stage, and every way to go on from it."""
    at = instance.nodes.set_index("id")[["x", "y"]].T.to_dict("list")
    requests = {row.id: row for row in instance.requests.itertuples()}
    own, driver = zip(instance.vehicles.itertuples(), instance.modes.itertuples(), strict=True)

    def trip(vehicle, mode, route, begun):
        if not route or sum(requests[name].weight for name in route) > mode.capacity:
            return math.inf if route else 0
        hub = vehicle.home if mode.kind == "van" else "1"
        path = [vehicle.home, *(requests[name].node for name in route), hub, vehicle.home]
        legs = [math.dist(at[path[n]], at[path[n + 1]]) for n in range(len(path) - 1)]
        now, pace = 0, 60 / mode.speed
        for n, name in enumerate(route):
            now = max(max(now, moment * (n >= begun)) + legs[n] * pace, requests[name].earliest)
            if now > requests[name].latest:
                return math.inf
            now += mode.service_mailer
        now = max(now, moment * (len(route) >= begun)) + sum(legs[-2:]) * pace
        if now + mode.unload * (hub != vehicle.home) > vehicle.latest:
            return math.inf
        hours = (sum(legs) * pace + len(route) * mode.service_mailer + mode.unload) / 60
        cost = hours * mode.cost_per_hour + sum(legs) * mode.cost_per_km
        return cost + len(route) * mode.cost_per_parcel + vehicle.fixed_cost

    def recourse(route, begun, new):
        costs = []
        for takers in product("odr", repeat=len(new)):
            its = {who: [n for n, t in zip(new, takers, strict=True) if t == who] for who in "odr"}
            if begun <= len(route) or not its["o"]:
                rests = permutations([*route[begun:], *its["o"]])
                costs.append(
                    min(trip(*own, [*route[:begun], *rest], begun) for rest in rests)
                    + min(trip(*driver, order, 0) for order in permutations(its["d"]))
                    + instance.settings["rejection_cost"] * len(its["r"])
                )
        return min(costs)

    return min(
        np.mean([recourse(route, begun, new) for new in SCENARIOS])
        for route in permutations("ab")
        for begun in (1, 2, 3)
        if trip(*own, route, begun) < math.inf
    )


@pytest.mark.parametrize("seed", range(12))
def test_checked_plans_of_a_mixed_fleet_are_the_best_of_all(seed):
    instance, moment = mixed(seed), [4, 10, 16][seed % 3]
    solved = crowd.two_stage(instance, SCENARIOS, moment, solver=["gurobi", "highs"][seed % 2])
    assert solved.optimal
    assert solved.expected_cost == pytest.approx(enumerated(instance, moment))
    checks = [crowd.check(plan.instance, plan) for plan in solved.plans]
    assert len(checks) == len(SCENARIOS)
    assert all(checked.feasible for checked in checks)
    assert np.mean([checked.cost for checked in checks]) == pytest.approx(solved.expected_cost)
    # Before the news, no scenario can differ from another.
    early = [
        [(stop.node, stop.departure) for stop in plan.stops["own"] if stop.departure < moment]
        for plan in solved.plans
    ]
    assert early[0]
    assert early[0] == early[1] == early[2]


@pytest.mark.parametrize("unit", ["money", "time", "km", "kg"])
@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_units_do_not_change_the_answer(unit, factor):
    scale = {"money": 1, "time": 1, unit: factor}
    solved = crowd.two_stage(mixed(1, **scale), SCENARIOS, 10 * scale["time"], solver="highs")
    assert solved.optimal
    assert solved.expected_cost / scale["money"] == pytest.approx(enumerated(mixed(1), 10))
