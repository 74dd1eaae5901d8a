from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, crowd
from tests.crowd.test_days import tight_day
from tests.crowd.test_hindsight import cost, on_a_line, small_day

METHODS = [None, "lns", "myopic", "hindsight"]


def with_deliveries(instance, which):
    tables = instance.tables()
    for name in {"requests", "forecast"} & tables.keys():
        tables[name]["is_delivery"] = tables[name]["id"].map(which)
    return crowd.read(tables)


def one_van(requests, deliveries, **mode):
    van = {"kind": ["van"], "capacity": 3, "cost_per_km": 1} | mode
    day = on_a_line(requests, van, {"id": ["a"], "mode": "van", "home": "hub"})
    return with_deliveries(day, deliveries.__contains__)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([1, 2]))
def test_a_delivery_is_loaded_once_it_is_known_and_never_by_a_driver(seed, method, every):
    day = with_deliveries(tight_day(seed), lambda name: int(name[1:]) % every == 0)
    requests = crowd.solve(day, method, iterations=10).plan.tables()["requests"]
    delivered = day.requests["is_delivery"] & (requests["outcome"] == "served")
    assert delivered.any()
    assert requests["loaded_at"].notna().equals(delivered)
    if method != "hindsight":
        assert (requests["loaded_at"] >= requests["revealed"])[delivered].all()
    homes = requests["vehicle"][delivered].map(day.vehicles.set_index("id")["home"])
    assert set(homes) <= {"depot", day.settings["mobile_depot"]}


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_no_policy_beats_hindsight_with_deliveries(seed):
    day = with_deliveries(small_day(seed), lambda name: (int(name) + seed) % 3 > 0)
    best = cost(day, "hindsight")
    assert all(best <= cost(day, method, seed=1) + 1e-4 for method in METHODS[:3])


@pytest.mark.parametrize("method", METHODS)
def test_a_delivery_makes_room_for_a_pickup(method):
    requests = [("out", "far", 3, 0, 400, None), ("in", "near", 3, 0, 400, None)]
    stops = crowd.solve(one_van(requests, ["out"]), method, iterations=50).plan.stops["a"]
    assert [stop.about for stop in stops] == [None, "out", "in", None]


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_late_delivery_waits_for_the_next_trip(method):
    requests = [("a", "far", 1, 0, 40, None), ("b", "far", 1, 0, 400, 10)]
    assert cost(one_van(requests, []), method) == pytest.approx(60)
    assert cost(one_van(requests, ["b"]), method) == pytest.approx(60 + 100)
    assert cost(one_van(requests, ["b"], trip=240), method) == pytest.approx(2 * 60)


def test_the_checker_knows_what_is_on_board():
    requests = [("a", "near", 2, 0, 5, None), ("b", "far", 2, 20, 400, None)]
    plan = crowd.solve(one_van(requests, ["a"]), iterations=10).plan

    def words(instance, plan=plan):
        return " ".join(crowd.check(instance, plan).violations)

    assert not words(plan.instance)
    assert "carries 4 at hub" in words(one_van(requests, ["a", "b"]))
    assert "carries 4 at near" in words(one_van(requests, ["b"]))
    late = one_van([requests[0], (*requests[1][:5], 1)], ["a", "b"], capacity=4)
    assert "loads request b before" in words(late)
    assert not words(late, replace(plan, hindsight=True))
    tables = plan.instance.with_settings(mobile_depot="far").tables()
    tables["modes"]["kind"] = "bike"
    assert "delivers request a on a trip that does not begin" in words(crowd.read(tables))


def test_a_policy_may_not_move_a_loaded_delivery():
    requests = [("a", "near", 1, 0, 5, None), ("b", "far", 1, 200, 400, None)]

    def policy(situation):
        first = {"a": [crowd.Trip(["a", "b"], 0, 240)]}
        second = {"a": [crowd.Trip([], 0, 240), crowd.Trip(["b"], 240, 480)]}
        return {0: first, 120: second}.get(situation.now, situation.routes)

    with pytest.raises(InputError, match=r"changed the deliveries of a.*: b"):
        crowd.solve(one_van(requests, ["b"]), policy=policy)
    assert crowd.solve(one_van(requests, []), policy=policy).details["served"] == 2


def test_only_a_day_with_deliveries_has_their_columns(tmp_path):
    plain = crowd.generate(12, 0.5, seed=1)
    assert with_deliveries(plain, lambda name: False) == plain
    assert "is_delivery" not in plain.requests
    assert "loaded_at" not in crowd.solve(plain, iterations=0).plan.tables()["requests"]

    day, sampled = with_deliveries(plain, lambda name: True), []

    def policy(situation):
        sampled.extend(situation.sample(np.random.default_rng(0)))
        return crowd.replan(situation)

    result = crowd.solve(day, policy=policy)
    assert {request.is_delivery for request in sampled} == {True}
    day.write(tmp_path / "day")
    result.plan.write(tmp_path / "plan")
    again = crowd.read(tmp_path / "day")
    assert again == day
    checked = crowd.check(again, crowd.Plan.read(again, tmp_path / "plan"))
    assert (checked.violations, checked.cost) == ((), pytest.approx(result.objective))
    with pytest.raises(InputError, match="no deliveries"):
        crowd.two_stage(day, [[]], 60)
