import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import crowd


def small_day(seed):
    """A few requests, a small fleet of each kind, and costs and limits that bite."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 9))
    nodes = pd.DataFrame(random.uniform(0, 6, (count + 3, 2)).round(1), columns=["x", "y"])
    nodes = nodes.assign(id=[*map(str, range(count)), "depot", "hub", "flat"])
    nodes.loc[count, "x"] += random.choice([0, 30])
    opens = random.uniform(0, 150, count).round()
    requests = pd.DataFrame({"id": range(count), "node": range(count), "earliest": opens})
    requests = requests.assign(
        latest=opens + random.choice([20, 60, 240], count),
        weight=random.choice([1, 2, 5, 12], count),
        revealed=np.where(
            random.random(count) < 0.6, (opens * random.random(count)).round(), np.nan
        ),
    )
    modes = crowd.generate(0).tables()["modes"]
    modes["capacity"] = [random.choice([15, 700]), random.choice([6, 70]), None]
    modes["max_parcels"] = [None, None, random.integers(1, 4)]
    modes["trip"] = [None, *random.choice([60, 120, np.nan], 2)]
    modes["radius"] = [None, None, 5]
    vehicles = pd.DataFrame({"mode": ["van", "bike", "bike", "crowd"], "id": list("abcd")})
    vehicles = vehicles.assign(
        home=["depot", "hub", "hub", "flat"],
        fixed_cost=random.choice([0, 20, 130], 4) * [1, 1, 1, 0],
    )
    tables = {"nodes": nodes, "requests": requests, "modes": modes, "vehicles": vehicles}
    return crowd.read(tables, mobile_depot="hub", horizon=300, stage=100)


def cost(instance, method, **options):
    return crowd.solve(instance, method, iterations=300, **options).objective


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_more_vehicles_never_make_hindsight_cost_more_and_no_policy_beats_it(seed):
    day = small_day(seed)
    fleets = {name: day.with_settings(benchmark=name) for name in ("B1", "B2", "B3", "B4")}
    best = {name: cost(instance, "hindsight") for name, instance in fleets.items()}
    assert best["B4"] - 1e-4 <= min(best["B2"], best["B3"])
    assert max(best["B2"], best["B3"]) <= best["B1"] + 1e-4
    for name, instance in fleets.items():
        for method in (None, "myopic", "lns"):
            assert best[name] <= cost(instance, method, seed=1) + 1e-4
        assert best[name] <= cost(instance, None, policy=crowd.replan) + 1e-4


def on_a_line(requests, modes, vehicles):
    nodes = pd.DataFrame({"id": ["hub", "near", "far"], "x": [0, 1, 30], "y": 0})
    columns = ["id", "node", "weight", "earliest", "latest", "revealed"]
    tables = {"nodes": nodes, "requests": pd.DataFrame(requests, columns=columns)}
    tables["modes"] = pd.DataFrame(modes).assign(speed=60, service_mailer=0, id=lambda m: m["kind"])
    return crowd.read(tables | {"vehicles": pd.DataFrame(vehicles)}, mobile_depot="hub")


def test_hindsight_sends_a_driver_out_as_often_as_it_takes():
    requests = [(k, "near", 1, 0, 100 * k + 50, 100 * k) for k in range(4)]
    driver = {"kind": ["crowd"], "max_parcels": 1, "cost_per_parcel": 2}
    day = on_a_line(
        requests, driver, {"id": ["d"], "mode": "crowd", "home": "hub", "fixed_cost": 5}
    )
    assert cost(day, "hindsight") == 5 + 4 * 2


@pytest.mark.parametrize("method", [None, "myopic", "hindsight"])
def test_idle_bikes_do_not_hide_that_a_van_pays_for_five_requests_together(method):
    requests = [(k, "near", 3, 0, 400, None) for k in range(5)]
    modes = {"kind": ["van", "bike"], "capacity": [100, 2], "cost_per_km": [3, 1]}
    vehicles = {"id": list("abc"), "mode": ["van", "bike", "bike"], "home": ["far", "hub", "hub"]}
    assert cost(on_a_line(requests, modes, vehicles), method) == pytest.approx(2 * 29 * 3)


def test_a_short_search_on_a_busy_day_does_not_end_among_overloaded_plans():
    day = crowd.generate(550, 0.45, seed=550452)
    ahead = crowd.solve(day, "hindsight", iterations=10_000).objective
    assert ahead < crowd.solve(day, "myopic", iterations=1500).objective
