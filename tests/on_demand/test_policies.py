from dataclasses import fields, replace
from itertools import permutations

import numpy as np
import pytest
from matplotlib import pyplot

from lastmile import InputError, SolverError, satellite
from lastmile.on_demand import (
    Day,
    Plan,
    System,
    Trip,
    Vehicle,
    check,
    consolidation,
    generate,
    plot_plan,
    sample_trips,
    search,
    simulate,
    simulator,
)

POLICIES = ["all-day vans", "vans in shifts", "satellite"]
each_policy = pytest.mark.parametrize("policy", POLICIES)


def stops_before(plan, minute):
    return {
        (trip.vehicle.name, trip.load, order, when)
        for trip in plan.trips
        for order, when in zip(trip.stops, trip.minutes, strict=True)
        if when < minute
    }


@pytest.mark.parametrize("seed", range(12))
def test_odd_days_keep_every_rule(hourly, by_stop, seed):
    """Towns too large to cross in a slot, parcels too heavy for a van, and vehicles for free."""
    pick = np.random.default_rng(seed).choice
    slots, area = int(pick([1, 2, 5, 12])), float(pick([0.01, 7, 3000]))
    day = generate(int(pick([1, 3, 40])), slots, float(pick([0, 0.5, 1])), area=area, seed=seed)
    system = [hourly, by_stop][seed % 2]
    van = replace(system.van, capacity=float(pick([15, 300])), per_hour=float(pick([0, 30])))
    by_slot = {
        name: tuple(pick([0, 0.3, 1], slots)) for name in ["traffic", "stop_factors", "tariffs"]
    }
    system = replace(system, van=van, fleet=system.fleet[1:], **by_slot)
    for policy in POLICIES:
        checked = check(simulate(day, system, policy, 5, seed))
        assert checked.feasible
        too_heavy = 0 if policy == "satellite" else (day.volume > van.capacity).sum()
        if area == 3000:  # Some customers may also be out of reach.
            assert checked.details["unserved"] >= too_heavy
        else:
            assert checked.details["unserved"] == too_heavy


@each_policy
@pytest.mark.parametrize("slot", [0, 1, 2])
def test_no_policy_sees_a_choice_before_it_is_told(by_stop, policy, slot):
    by_slot = {
        "traffic": (1, 0, 0, 1, 0),
        "stop_factors": (1, 0.3, 0.1, 0.5, 1),
        "tariffs": (0,) * 5,
    }
    day, system = generate(80, 5, 0.8, seed=1), replace(by_stop, **by_slot)
    untold = day.told > slot
    other = replace(day, choice=np.where(untold, 4, day.choice), told=np.where(untold, 4, day.told))
    plans = [simulate(each, system, policy, 5) for each in (day, other)]
    early, whole = ([stops_before(p, minute) for p in plans] for minute in (144 * (slot + 1), 720))
    assert early[0] and early[0] == early[1]
    assert whole[0] != whole[1]


@each_policy
def test_every_policy_gets_the_same_search_and_repeats(hourly, policy, monkeypatch):
    day, budgets, cooled = generate(60, 3, 0.5), [], search.Search.cooled
    first = simulate(day, hourly, policy, 20)

    def counted(self, run, *temperatures):
        budgets.append(run.iterations)
        return cooled(self, run, *temperatures)

    monkeypatch.setattr(search.Search, "cooled", counted)
    assert simulate(day, hourly, policy, 20).trips == first.trips
    assert 20 * 60 - len(budgets) <= sum(budgets) <= 20 * 60


@pytest.mark.parametrize(
    ("policy", "optimum"), [("all-day vans", 66), ("vans in shifts", 66), ("satellite", 56)]
)
def test_each_policy_finds_an_optimum_that_was_worked_out_by_hand(policy, optimum):
    """The two heavy orders need a trip each, and a kilometre costs 1.

    From the gate at (4, 1), the trips drive 16 km in town and 40 km on the road, and their fixed
    costs are 10. From the satellite at (3, 1) they drive 12 km, with the same fixed costs. The
    feeder drives 22 km, and the tariff is 12.
    """
    places = np.array([(2.0, 1), (2, 2), (0, 0)])
    day = Day(1, (4, 2), places, np.array([60.0, 50, 10]), np.full(3, -1), np.zeros(3, int))
    van = Vehicle("van", capacity=100, speed=30, per_trip=5, per_km=1)
    feeder = Vehicle("feeder", capacity=1000, speed=30, per_km=1)
    system = System(van, feeder, (van,), 10, (0,), (1,), tariffs=(0.1,), express=100)
    assert check(simulate(day, system, policy)).cost == pytest.approx(optimum)


@each_policy
def test_an_order_out_of_reach_goes_by_express(hourly, policy):
    """The last order is 1,000 km from the satellite, which is more than a day's drive."""
    places = np.array([(999.0, 1), (750, 1), (-250, 1)])
    day = Day(3, (1000, 2), places, np.full(3, 10.0), np.full(3, -1), np.zeros(3, int))
    plan = simulate(day, replace(hourly, express=1e5), policy)
    served = {order for trip in plan.trips for order in trip.stops}
    assert served and 2 not in served
    assert check(plan).costs["express"] == 1e5 * (3 - len(served))


@each_policy
def test_one_trip_is_as_short_as_any_order_of_its_stops(hourly, policy):
    system = replace(hourly, traffic=(0,), stop_factors=(1,), tariffs=(0,), fleet=hourly.fleet[1:])
    day = generate(6, 1, 0.5, seed=4)
    plan = simulate(day, system, policy, 100)
    ((vehicle, load),) = [(trip.vehicle, trip.load) for trip in plan.trips]
    times = tuple(range(30, 210, 30))
    rivals = (Trip(vehicle, load, stops, times) for stops in permutations(load))
    least = min(check(Plan(day, system, policy, (trip,))).cost for trip in rivals)
    assert check(plan).cost == pytest.approx(least)


@each_policy
def test_those_who_dont_choose_go_in_the_cheap_slot(by_stop, policy):
    plan = simulate(generate(60, 3, 0), by_stop, policy, 50)
    assert {minute // 240 for trip in plan.trips for minute in trip.minutes} == {1}


def test_the_packing_is_near_the_models_proven_bound_and_mixes_types(by_stop):
    day = generate(150, 3, 0.5)
    plan = consolidation.pack(day, by_stop)
    whole = consolidation.packing_instance(
        day, by_stop, consolidation.vehicle_table(day, by_stop), day.choice
    )
    ours = satellite.check(whole, satellite.Plan(whole, plan.loads))
    bound = satellite.solve(whole, iterations=1, gap=0.01, solver="highs").bound
    assert ours.feasible and bound <= ours.cost <= 1.04 * bound
    assert ours.cost < satellite.solve(whole, "bfd+ls").objective
    assert {kind for _, kind, _ in plan.loads.values()} == {"0", "1"}


def test_the_estimate_is_near_what_trips_then_cost(hourly):
    day, system = generate(300, 3, 1, small=0.625, seed=5), replace(hourly, fleet=hourly.fleet[:1])
    plan = simulate(day, system, "satellite", 5)
    costs = check(plan).costs
    estimate = np.mean([sample_trips(day, system, system.fleet[0], slot) for slot in range(3)])
    assert (costs["trips"] + costs["driving"]) / len(plan.trips) == pytest.approx(
        estimate, rel=0.08
    )


def test_a_plan_that_breaks_a_rule_is_not_returned(hourly, monkeypatch):
    cheat = [Trip(hourly.van, (0,), (0, 1), (100, 200))]
    monkeypatch.setitem(simulator.POLICIES, "all-day vans", lambda *_: cheat)
    with pytest.raises(SolverError, match="not on board"):
        simulate(generate(2, 3), hourly, "all-day vans")


def test_days_share_their_orders_and_the_customers_who_choose():
    few, many = generate(400, 5, 0.1, seed=2), generate(400, 5, 0.7, area=27.45534, seed=2)
    assert (few.volume == many.volume).all() and many.places == pytest.approx(2 * few.places)
    chooses = few.choice >= 0
    assert chooses.sum() == 40 and (many.choice[chooses] == few.choice[chooses]).all()
    assert (few.volume <= 15).sum() == 200
    assert set(many.told[many.choice == 3]) == {1, 2, 3} and not many.told[many.choice <= 0].any()


def test_the_fields_that_go_into_the_keys_of_saved_runs_stay_as_they_are():
    def names(dataclass):
        return " ".join(field.name for field in fields(dataclass))

    assert names(System) == "van feeder fleet depot_km traffic stop_factors tariffs express"
    assert names(Vehicle) == (
        "name capacity speed stop_minutes loading_minutes rush_delay "
        "per_trip per_hour per_km per_stop co2_per_km"
    )
    assert names(Day) == "slots size places volume choice told"
    assert names(Plan) == "day system policy trips"
    assert names(Trip) == "vehicle load stops minutes"


def test_the_picture_has_every_stop(hourly):
    ax = plot_plan(simulate(generate(30, 3), hourly, "satellite", 0))
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == "o") == 30
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda s: generate(alpha=50), "alpha must be a number from 0 to 1"),
        (lambda s: generate(0), "orders must be"),
        (lambda s: replace(generate(2), told=np.array([9, 9])), "must be told by"),
        (lambda s: replace(generate(2), choice=np.array([5, 0])), "a slot from 0 to 4"),
        (lambda s: Vehicle("bike", 100, 0), "the bike's speed"),
        (lambda s: Vehicle("bike", 100, 20, per_km=-1), "the bike's per_km"),
        (lambda s: replace(s, tariffs=(1,)), "tariffs has 1 slots"),
        (lambda s: replace(s, fleet=()), "at least one vehicle"),
        (lambda s: simulate(generate(2, 5), s, "satellite"), "the day has 5 slots"),
        (lambda s: simulate(generate(2, 3), s, "satelite"), "did you mean 'satellite'"),
    ],
)
def test_bad_input_is_named(hourly, attempt, words):
    with pytest.raises(InputError, match=words):
        attempt(hourly)
