from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, crowd
from tests.crowd.test_deliveries import one_van, with_deliveries
from tests.crowd.test_hindsight import cost

FORECAST = ["id", "node", "weight", "earliest", "latest", "from", "until", "probability"]


def with_forecast(instance, *rows):
    return crowd.read(instance.tables() | {"forecast": pd.DataFrame(rows, columns=FORECAST)})


def sent_to_wait(place, start=0, requests=()):
    def policy(situation):
        if situation.now:
            return crowd.replan(situation)
        there = situation.city.place_of.get(place, place)
        return {"a": [crowd.Trip(requests, start, 480, wait_at=there)]}

    return policy


@pytest.fixture(scope="module")
def urgent():
    """The request comes ten minutes before its window ends, thirty minutes away."""
    return one_van([("r", "far", 1, 0, 110, 100)], [])


def test_a_van_that_waits_near_a_request_can_serve_it(urgent, tmp_path):
    result = crowd.solve(urgent, policy=sent_to_wait("far", start=50))
    assert result.objective == pytest.approx(60)
    assert [stop[:5] for stop in result.plan.stops["a"][1:3]] == [
        ("far", 80, 80, 100, "wait"),
        ("far", 100, 100, 450, "serve"),
    ]
    result.plan.write(tmp_path)
    assert crowd.Plan.read(urgent, tmp_path) == result.plan
    # A move is paid for, whatever comes of it.
    assert cost(urgent, None, policy=sent_to_wait("near")) == pytest.approx(2 + 100)
    for nowhere in (3, -1, "there"):
        with pytest.raises(InputError, match="a place to wait at"):
            crowd.solve(urgent, policy=sent_to_wait(nowhere))


def test_the_checker_holds_a_move_to_the_rules_of_a_trip(urgent):
    plan = crowd.solve(urgent, policy=sent_to_wait("far", start=50)).plan
    start, wait, *rest = plan.stops["a"]

    def words(instance, *stops):
        changed = replace(plan, stops={"a": stops}) if stops else plan
        return " ".join(crowd.check(instance, changed).violations)

    assert not words(urgent)
    assert "can't be at far" in words(urgent, start._replace(departure=51), wait, *rest)
    assert "before it is revealed" in words(urgent, start, wait._replace(departure=99), *rest)
    assert "loads request r before" in words(with_deliveries(urgent, lambda name: True))
    requests = [("r", "far", 1, 0, 110, 100)]
    assert "waits at far 30 km from home" in words(one_van(requests, [], radius=5))
    idle = [
        start._replace(departure=0),
        wait._replace(node="near", arrival=1, start=1, departure=1),
    ]
    idle.append(rest[-1]._replace(arrival=2, start=2, departure=50))
    assert "makes 2 trips" in words(one_van(requests, [], max_trips=1), *idle, wait, *rest)


def test_a_move_loads_the_trips_deliveries():
    day = one_van([("d", "far", 1, 200, 400, None)], ["d"])
    plan = crowd.solve(day, policy=sent_to_wait("near", 10, ["d"])).plan
    assert plan.tables()["requests"]["loaded_at"].tolist() == [10]


def test_the_default_moves_to_where_a_request_is_likely(urgent):
    urgent = urgent.with_settings(rejection_cost=500)
    day = with_forecast(urgent, ("r", "far", 1, 0, 110, 95, 105, 0.95))
    assert cost(day, None) == pytest.approx(60)
    assert cost(day, "myopic") == cost(day, None, scenarios=0) == cost(urgent, None) == 500
    unlikely = with_forecast(urgent, ("r", "far", 1, 0, 110, 95, 105, 0.01))
    assert cost(unlikely, None) == 500


def test_the_default_waits_for_a_request_that_can_share_the_way():
    day = one_van([("a", "far", 1, 0, 400, None), ("c", "far", 1, 0, 400, 100)], [])
    day = with_forecast(day, ("c", "far", 1, 0, 400, 90, 110, 1))
    day = with_deliveries(day, lambda name: True)
    assert cost(day, None) == pytest.approx(60)
    assert cost(day, "myopic") == pytest.approx(60 + 100)  # It has left without c.


def begun_by(plan, moment):
    return {
        (name, position, before.departure, stop.node, stop.arrival, stop.action, stop.about)
        for name, stops in plan.stops.items()
        for position, (before, stop) in enumerate(pairwise(stops))
        if before.departure <= moment
    }


def short_notice(seed, detours=False):
    """Two vans, and requests that come a few minutes before their windows end."""
    random, names = np.random.default_rng(seed), [f"n{k}" for k in range(21)]
    nodes = pd.DataFrame(random.uniform(0, 40, (21, 2)), columns=["x", "y"]).assign(id=names)
    comes = random.uniform(20, 380, 20).round()
    rows = [(n, n, 1, 0, t + 20, t - 5, t + 5, 0.7) for n, t in zip(names[1:], comes, strict=True)]
    forecast = pd.DataFrame(rows, columns=FORECAST)
    requests = forecast[FORECAST[:5]].assign(revealed=comes)[random.random(20) < 0.7]
    modes = pd.DataFrame({"id": ["van"], "kind": "van", "speed": 60, "service_mailer": 3})
    vehicles = pd.DataFrame({"id": ["a", "b"], "mode": "van", "home": "n0"})
    tables = {"nodes": nodes, "requests": requests, "forecast": forecast, "vehicles": vehicles}
    if detours:  # The direct way is often slower than one over a third place.
        times = random.uniform(1, 60, (21, 21)) * (1 - np.eye(21))
        tables["times_van"] = pd.DataFrame(times, names, names)
    return crowd.read(tables | {"modes": modes.assign(cost_per_km=1)})


@pytest.mark.parametrize("seed", range(3))
def test_a_pool_of_futures_rejects_fewer_and_never_sees_the_real_one(seed):
    day = short_notice(seed)
    ours, myopic = (crowd.solve(day, method, iterations=500) for method in (None, "myopic"))
    assert ours.details["rejected"] < myopic.details["rejected"]
    assert cost(day, "hindsight") <= ours.objective + 1e-6
    tables = day.tables()
    cut = crowd.read(tables | {"requests": tables["requests"].query("revealed <= 200")})
    past = begun_by(crowd.solve(cut, iterations=500).plan, 200)
    assert past == begun_by(ours.plan, 200)
    assert "wait" in {leg[5] for leg in past}


@pytest.mark.parametrize("seed", range(4))
def test_routes_stay_on_time_where_skipping_a_sampled_stop_is_slower(seed):
    assert crowd.solve(short_notice(seed, detours=True), iterations=200).details["served"]
