from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, crowd
from tests.crowd.test_deliveries import METHODS
from tests.crowd.test_hindsight import cost, on_a_line, small_day


def with_modes(instance, **columns):
    tables = instance.tables()
    return crowd.read(tables | {"modes": tables["modes"].assign(**columns)})


def takers(plan):
    return plan.tables()["requests"].set_index("request")["vehicle"]


def test_the_readings_share_a_seeds_places_and_differ_in_windows_and_demand():
    hourly, paper = (crowd.generate(100, 0.45, reading=r, seed=1) for r in ("hourly", "paper"))
    same = ["id", "node", "weight"]
    assert hourly.requests[same].equals(paper.requests[same])
    assert not {"max_trips", "dispatch"} & {*hourly.modes}
    windows = paper.requests.groupby(["earliest", "latest"])["revealed"].agg(["size", "count"])
    assert windows.T.to_dict("list") == {(0, 240): [30, 0], (0, 480): [70, 45]}
    assert paper.requests["revealed"].max() <= 240
    heavier = crowd.generate(100, 0.45, reading="paper", demand=1.4, seed=1)
    for table in ("requests", "forecast"):
        expected = list(1.4 * paper.frames[table]["weight"])
        assert list(heavier.frames[table]["weight"]) == pytest.approx(expected)
    assert crowd.generate(10, demand=1.2) == crowd.generate(12)
    for bad in ({"reading": "papre"}, {"demand": 120}, {"demand": 0}):
        with pytest.raises(InputError, match=next(iter(bad))):
            crowd.generate(5, **bad)


def test_each_vehicle_has_one_route_and_drivers_get_the_same_under_every_method():
    day = crowd.generate(70, 0.5, vans=1, bikes=1, drivers=3, reading="paper", seed=2)
    given = []
    for method in METHODS:
        result = crowd.solve(day, method, iterations=20)
        stops = result.plan.tables()["stops"]
        assert stops["vehicle"][stops["action"].isin(["unload", "handover"])].is_unique
        assert result.costs["vans"] == pytest.approx(7 * result.details["van km"])
        given.append({r: v for r, v in takers(result.plan).dropna().items() if "crowd" in v})
    assert all(each == given[0] for each in given)
    assert Counter(given[0].values()) == {"crowd1": 4, "crowd2": 4, "crowd3": 4}


def test_the_nearest_driver_with_room_is_sent_and_the_checker_insists():
    requests = [(name, "near", 1, 0, 400, 10 * k) for k, name in enumerate("abcd")]
    modes = {"kind": ["van", "crowd"], "max_parcels": [9, 2], "cost_per_parcel": [0, 5]}
    vehicles = {"id": ["van", "out", "in"], "mode": ["van", "crowd", "crowd"]}
    by_cost = on_a_line(requests, modes, vehicles | {"home": ["hub", "far", "hub"]})
    day = with_modes(by_cost, max_trips=1, dispatch=[None, "distance"])
    plan = crowd.solve(day, iterations=10).plan
    assert list(takers(plan)) == ["in", "in", "out", "out"]

    def words(instance, plan):
        return " ".join(crowd.check(instance, plan).violations)

    assert "a is not dispatched to" in words(day, crowd.solve(by_cost, iterations=10).plan)
    assert "c is not dispatched to in" in words(with_modes(day, max_parcels=3), plan)
    day.requests.loc[0, "revealed"] = None
    assert "a could not be dispatched to in" in words(day, plan)
    with pytest.raises(InputError, match="max_trips of 1"):
        with_modes(by_cost, dispatch=[None, "distance"])
    with pytest.raises(InputError, match="not by distance"):
        crowd.two_stage(day, [[]], 5)


def test_a_sample_leaves_out_what_the_drivers_would_get():
    day, sizes = crowd.generate(60, 0.5, drivers=2, reading="paper"), {}
    for benchmark in ("B1", "B3"):

        def policy(situation, benchmark=benchmark):
            sizes.setdefault(benchmark, len(situation.sample(np.random.default_rng(0))))
            return {}

        crowd.solve(day.with_settings(benchmark=benchmark), policy=policy)
    assert sizes["B1"] - sizes["B3"] == 2 * 4


@pytest.mark.parametrize("method", METHODS)
def test_a_driver_makes_no_more_than_max_trips(method):
    requests = [(k, "near", 1, 0, 100 * k + 50, 100 * k) for k in range(4)]
    driver = {"kind": ["crowd"], "max_parcels": 1}
    free = on_a_line(requests, driver, pd.DataFrame({"id": ["d"], "mode": "crowd", "home": "hub"}))
    limited = with_modes(free, max_trips=2)
    assert cost(limited, method) == 2 * 100
    plan = crowd.solve(free, method, iterations=10).plan
    assert crowd.check(limited, plan).violations == ("d makes 4 trips but may make 2",)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([(1, "distance"), (1, "cost"), (2, "cost")]))
def test_no_policy_beats_hindsight_under_these_rules(seed, rules):
    day = with_modes(small_day(seed), max_trips=rules[0], dispatch=[None, None, rules[1]])
    best = cost(day, "hindsight")
    assert all(best <= cost(day, method, seed=1) + 1e-4 for method in METHODS[:3])
