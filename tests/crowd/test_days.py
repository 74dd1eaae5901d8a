from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, crowd


def tight_day(seed, benchmark="B4", reading="hourly"):
    """So small a fleet that bikes reload, vans fill up and some requests are rejected."""
    fleet = {"vans": 1, "bikes": 1, "drivers": 3}
    tables = crowd.generate(90, 0.5, benchmark, **fleet, reading=reading, seed=seed).tables()
    tables["modes"]["capacity"] = [250, 12, None]
    return crowd.read(tables)


@pytest.fixture(scope="module")
def played():
    """The first day with a hand-over, which takes some luck."""
    for seed in range(20):
        instance = crowd.generate(150, 0.6, vans=3, bikes=1, drivers=10, seed=seed)
        plan = crowd.solve(instance, iterations=200).plan
        if any(stop.action == "handover" for stops in plan.stops.values() for stop in stops):
            return instance, plan
    pytest.fail("no day has a hand-over")


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([None, "lns", "myopic"]), st.integers(120, 400))
def test_no_policy_sees_the_future(seed, method, moment):
    tables = tight_day(seed, reading=["hourly", "paper"][seed % 2]).tables()
    tables["requests"]["is_delivery"] = tables["requests"].index % 4 < seed % 3
    whole = crowd.read(tables)
    tables["requests"] = tables["requests"][~(tables["requests"]["revealed"] > moment)]
    pasts = []
    for instance in (whole, crowd.read(tables)):
        plan = crowd.solve(instance, method, iterations=10, seed=seed).plan
        begun = {
            (name, position, before.departure, stop.node, stop.arrival, stop.start, stop.about)
            for name, stops in plan.stops.items()
            for position, (before, stop) in enumerate(pairwise(stops))
            if before.departure <= moment
        }
        assert begun
        pasts.append((begun, {name for name, time in plan.rejected.items() if time <= moment}))
    assert pasts[0] == pasts[1]


@settings(max_examples=16)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, "lns", "myopic", "hindsight"]),
    st.sampled_from(["B1", "B2", "B3", "B4"]),
)
def test_every_request_is_served_or_rejected_once(seed, method, benchmark):
    result = crowd.solve(tight_day(seed, benchmark), method, iterations=20)
    outcomes = result.plan.tables()["requests"]["outcome"]
    assert (outcomes == "served").sum() == result.details["served"] > 0
    assert (outcomes == "rejected").sum() == 90 - result.details["served"]


def test_a_day_has_hand_overs_and_reloads(played):
    stops = played[1].tables()["stops"]
    assert (stops["action"] == "handover").any()
    assert ((stops["vehicle"] == "bike1") & (stops["action"] == "unload")).sum() > 1


def test_lns_and_our_search_improve_on_their_first_plans():
    instance = crowd.generate(60, 0, "B1", seed=1)
    for method, iterations in [("lns", 300), (None, 2000)]:
        first, last = (
            crowd.solve(instance, method, iterations=n).objective for n in (0, iterations)
        )
        assert last < 0.995 * first


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("requests", "latest", lambda t: t["earliest"], "outside its window"),
        ("requests", "revealed", lambda t: t["revealed"] + 60, "before it is revealed"),
        ("requests", "revealed", None, "only online requests"),
        ("requests", "weight", 19, "may not take"),
        ("modes", "capacity", 5, "but holds 5"),
        ("modes", "max_parcels", 1, "may take 1"),
        ("modes", "radius", 0.1, "past its radius"),
        ("modes", "speed", 2, "can't be at"),
        ("modes", "service_mailer", 9, "stay long enough"),
        ("vehicles", "latest", 100, "after its shift"),
    ],
)
def test_the_checker_holds_a_plan_against_tighter_rules(played, table, column, value, words):
    tables = played[0].tables()
    tables[table] = tables[table].assign(**{column: value})
    assert words in " ".join(crowd.check(crowd.read(tables), played[1]).violations)


def test_the_checker_sees_a_missed_hand_over_and_a_dropped_request(played):
    instance, plan = played

    def words(**change):
        return " ".join(crowd.check(instance, replace(plan, **change)).violations)

    name, at = next(
        (n, k) for n, s in plan.stops.items() for k in range(len(s)) if s[k].action == "handover"
    )
    stops, van = list(plan.stops[name]), plan.stops[name][at].about
    assert "can't hand over" in words(stops={n: s for n, s in plan.stops.items() if n != van})
    stops[at] = stops[at]._replace(action="home")
    assert "parcels" in words(stops=plan.stops | {name: stops[: at + 2]})
    assert "does not start" in words(stops={name: [stops[0]._replace(action="serve", about="r1")]})
    assert "dropped later" in words(rejected={"r1": 30.0})
    assert "2 times" in words(rejected={"r1": 0.0})


def test_a_policy_of_ones_own():
    instance = crowd.generate(30, 0.5, seed=1)
    known_only = crowd.solve(
        instance, policy=lambda s: crowd.replan(s, [r for r in s.new if not r.online])
    )
    assert known_only.details["rejected"] == 15
    with pytest.raises(InputError, match="without the accepted request"):
        crowd.solve(instance, policy=lambda s: crowd.replan(s) if s.now == 0 else {})


def test_samples_follow_the_forecast_given_what_has_not_come():
    tables = crowd.generate(0).tables()
    rows = [
        ("a", "n0_0", 1, 0, 400, 0, 240, 0.5),
        ("b", "n0_0", 1, 0, 300, 0, 100, 0.5),
        ("b", "n0_0", 1, 0, 400, 200, 300, 0.5),
    ]
    tables["forecast"] = pd.DataFrame(rows, columns=tables["forecast"].columns)
    counts, random = {}, np.random.default_rng(0)

    def sampling(situation):
        if situation.now == 120:
            drawn = [request.id for _ in range(300) for request in situation.sample(random)]
            counts.update(a=drawn.count("a"), b=drawn.count("b"))
        return {}

    crowd.solve(crowd.read(tables), policy=sampling)
    assert counts == {"a": pytest.approx(100, abs=25), "b": 300}  # 0.25 / 0.75, and 0.5 / 0.5


def test_disconnected_streets_and_their_requests_are_named():
    tables = crowd.generate(5).tables()
    tables["edges"] = tables["edges"].query("u != 'n0_0'")
    tables["requests"].loc[1, "node"] = "n0_0"
    with pytest.raises(InputError, match=r"(?s)node n0_0.*the request r2"):
        crowd.read(tables)


def test_real_streets_and_a_real_day(public):
    streets = crowd.generate(20, streets=public("turin-streets"))
    assert crowd.solve(streets, iterations=20).details["served"] == 20
    real = crowd.read(public("turin-2018/12-18-0-0/instances/IN-01.txt"))
    assert (len(real.requests), real.requests["revealed"].count()) == (100, 30)
    assert crowd.solve(real, iterations=20).details["rejected"] == 0
