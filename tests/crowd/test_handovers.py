import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, crowd
from tests.crowd.test_days import tight_day
from tests.crowd.test_deliveries import METHODS, with_deliveries
from tests.crowd.test_hindsight import cost, on_a_line, small_day
from tests.crowd.test_paper_reading import with_modes

PLANNED = ["chance", "chance", "planned"]


def far_from_the_depot(then=400, capacity=20, handover="planned"):
    """The van is at `far` from minute 30, and due at `near` by `then`. A driver who lives at `far`
    has a parcel there at minute 40, and saves 60 km by meeting the van."""
    requests = [
        ("heavy", "far", 9, 0, 30, None),
        ("light", "far", 1, 40, 40, 40),
        ("next", "near", 9, 0, then, None),
    ]
    modes = {"kind": ["van", "crowd"], "max_weight": [10, 1], "capacity": [capacity, 1]}
    modes |= {"cost_per_km": [5, 1], "handover": ["chance", handover], "unload": [0, 1]}
    vehicles = {"id": ["van", "driver"], "mode": ["van", "crowd"], "home": ["hub", "far"]}
    day = on_a_line(requests, modes, vehicles).with_settings(rejection_cost=1000)
    return with_modes(day, service_mailer=[None, 0], service_large=0)


def policy_that_waits(situation):
    """The van would leave `far` at minute 40.5, before the driver has had a minute to unload."""
    if situation.now == 0:
        return {"van": [crowd.Trip(["heavy", "next"], 0, 480, {"next": 69.5})]}
    return {**situation.routes, "driver": [crowd.Trip([r.id for r in situation.new], 0, 480)]}


@pytest.mark.parametrize(
    ("change", "meets"),
    [
        ({}, True),
        ({"handover": "chance"}, False),
        ({"then": 69.9}, False),
        ({"capacity": 18}, False),
    ],
)
def test_a_van_waits_for_a_driver_if_it_has_the_time_and_the_room(change, meets):
    result = crowd.solve(far_from_the_depot(**change), policy=policy_that_waits)
    assert (result.costs["crowd"] == 0) == meets
    assert result.plan.stops["van"][1].departure == (41 if meets else 40.5)


def test_hindsight_keeps_a_van_waiting_for_a_parcel_that_is_yet_to_come():
    day = far_from_the_depot()
    day.requests.loc[0, "earliest"] = 30
    day.requests.loc[2, "earliest"] = 35
    plan = crowd.solve(day, "hindsight", iterations=10).plan
    assert plan.hindsight
    assert crowd.check(day, plan).costs == {"vans": 300, "bikes": 0, "crowd": 0, "rejections": 0}


def test_the_checker_sees_a_meeting_at_a_request_that_nobody_knows_yet():
    plan = crowd.solve(far_from_the_depot(), policy=policy_that_waits).plan
    day = far_from_the_depot()
    day.requests.loc[0, "revealed"] = 45
    assert "driver sets off to meet van at far before" in " ".join(
        crowd.check(day, plan).violations
    )
    assert "carries 19" in crowd.check(far_from_the_depot(capacity=18), plan).violations[0]
    with pytest.raises(InputError, match="only crowd drivers hand"):
        with_modes(day, handover="planned")


def test_planning_makes_more_meetings_than_chance():
    day = crowd.generate(120, 0.45, "B3", drivers=6, reading="paper", seed=1)
    meetings = [
        (crowd.solve(each, "myopic", iterations=50).plan.tables()["stops"]["van"].count())
        for each in (day, with_modes(day, handover="chance"))
    ]
    assert meetings[0] > meetings[1]


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_meetings_keep_every_rule_in_a_tight_fleet(seed, method):
    day = with_modes(tight_day(seed, "B3"), handover=PLANNED, capacity=[[120, 400][seed % 2], 1, 9])
    day = with_deliveries(day, lambda name: int(name[1:]) % 4 < seed % 3)
    result = crowd.solve(day, method, iterations=10)
    assert result.status == "feasible"
    assert result.details["served"] > 0


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_no_policy_beats_hindsight_by_a_meeting(seed):
    day = small_day(seed).with_settings(benchmark="B3")
    day.requests["weight"] = [[1, 12, 2][k % 3] for k in day.requests.index]
    day = with_modes(day, handover=PLANNED, cost_per_km=[1, 0, 0.3], cost_per_parcel=0)
    best = cost(day, "hindsight")
    assert all(best <= cost(day, method, seed=1) + 1e-4 for method in METHODS[:3])
