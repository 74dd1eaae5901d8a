import math
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, tours
from lastmile.core.run import Run
from lastmile.tours import solving
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.recombine import RoutePool
from lastmile.tours.savings import savings_routes

COUNT = 4


def mixed_problem(seed, count=COUNT):
    """Every feature at once: two depots and profiles, shifts, deliveries and pickups by weight and
    volume, optional requests, closed roads, route limits, and each sort of vehicle."""
    rng = np.random.default_rng(seed)
    places = count + 2

    def sometimes(value, otherwise):
        return value if rng.random() < 0.5 else otherwise

    length = rng.uniform(5, 10, (2, places, places))
    length[:, rng.random((places, places)) < sometimes(0.15, 0)] = np.inf
    length[:, :2, :2] = 3
    earliest, picks_up = rng.uniform(0, 30, count), rng.random(count) < sometimes(0.5, 0)
    weight, volume = rng.integers(1, 5, (2, count))
    requests = tours.Requests(
        place=np.arange(2, places),
        earliest=earliest,
        latest=earliest + rng.uniform(10, 50, count),
        service=rng.uniform(0, 3, (2, count)),
        cost=rng.uniform(0, 3, (2, count)),
        weight=weight * ~picks_up,
        volume=volume * ~picks_up,
        pickup_weight=weight * picks_up,
        pickup_volume=volume * picks_up,
        penalty=rng.choice([8, 30, np.inf], count),
    )
    in_turn = sometimes(True, False)
    fleet = [
        tours.VehicleType(
            2,
            end=sometimes(tours.ANYWHERE, 0) * (not in_turn),
            due=80,
            closing=2,
            max_weight=6,
            max_volume=7,
            max_length=sometimes(24, np.inf),
            max_minutes=sometimes(35, np.inf) if not in_turn else np.inf,
            fixed_cost=rng.uniform(0, 10),
            trip_cost=rng.uniform(0, 3),
            rate=rng.uniform(0.5, 2),
            in_turn=in_turn,
        ),
        tours.VehicleType(
            1, 1, sometimes(0, 1), 10, 60, max_weight=5, profile=1, under_way=sometimes(True, False)
        ),
    ]
    minutes = rng.uniform(6, 12, (2, places, places))
    return length, minutes, requests, fleet, rng.random((2, count)) < 0.85


def drive(problem, number, stops, leaves):
    """A route's cost and when it ends; infinite if it breaks a rule."""
    length, minutes, requests, fleet, allowed = problem
    vehicle_type, stops = fleet[number], list(stops)
    legs = list(pairwise([vehicle_type.start, *requests.place[stops], vehicle_type.end]))
    km = sum(length[vehicle_type.profile, a, b] for a, b in legs if b != tours.ANYWHERE)

    def ends(time):
        for (a, b), stop in zip(legs, [*stops, None], strict=True):
            time += minutes[vehicle_type.profile, a, b] * (b != tours.ANYWHERE)
            if stop is not None:
                if (time := max(time, requests.earliest[stop])) > requests.latest[stop]:
                    return math.inf
                time += requests.service[vehicle_type.profile, stop]
        return (
            time + vehicle_type.closing
            if time + vehicle_type.closing <= vehicle_type.due
            else math.inf
        )

    early, late = leaves, vehicle_type.due
    for _ in range(
        40 if vehicle_type.max_minutes < math.inf else 0
    ):  # The last departure that will do.
        middle = (early + late) / 2
        early, late = (middle, late) if ends(middle) < math.inf else (early, middle)
    broken = km > vehicle_type.max_length or ends(early) - early > vehicle_type.max_minutes
    for at in range(len(stops) + 1):
        ahead, behind = stops[at:], stops[:at]
        broken |= (
            requests.weight[ahead].sum() + requests.pickup_weight[behind].sum()
            > vehicle_type.max_weight
        )
        broken |= (
            requests.volume[ahead].sum() + requests.pickup_volume[behind].sum()
            > vehicle_type.max_volume
        )
    if stops and (broken or ends(leaves) == math.inf or not allowed[number, stops].all()):
        return math.inf, math.inf
    return vehicle_type.rate * km + vehicle_type.trip_cost + requests.cost[
        vehicle_type.profile, stops
    ].sum(), ends(leaves)


def price(problem, visits):
    requests, fleet = problem[2:4]
    total = np.delete(requests.penalty, [node for stops in visits for node in stops]).sum()
    for number, (vehicle_type, routes) in enumerate(
        zip(fleet, [visits[:2], visits[2:]], strict=True)
    ):
        used, leaves = (
            [stops for stops in routes if stops or vehicle_type.under_way],
            vehicle_type.ready,
        )
        total += vehicle_type.fixed_cost * (bool(used) if vehicle_type.in_turn else len(used))
        for stops in used:
            cost, back = drive(problem, number, stops, leaves)
            total, leaves = (
                total + cost,
                back if vehicle_type.in_turn and cost < math.inf else leaves,
            )
    return total


def brute_force(problem):
    return min(
        price(problem, visits)
        for owners in product(range(4), repeat=COUNT)
        for visits in product(
            *(permutations(n for n, o in enumerate(owners) if o == v) for v in range(3))
        )
    )


def network_of(problem):
    return tours.build_network(tours.from_matrices(*problem[:2]), *problem[2:])


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_the_search_agrees_with_brute_force(seed):
    problem = mixed_problem(seed)
    visits = solving.solve(network_of(problem), Run(iterations=4000))
    assert (math.inf if visits is None else price(problem, visits)) == pytest.approx(
        brute_force(problem)
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_every_plan_on_the_way_costs_what_the_search_says(seed):
    problem = mixed_problem(seed, 12)
    problem[2].penalty[:] = 30
    search = tours.Search(with_neighbours(network_of(problem)), seed)
    num_priced = 0
    for best in search.cool(Run(iterations=1000), 20, 1):
        assert best == pytest.approx(price(problem, search.visits()))
        if (cost := search.state.current.total["cost"][0]) < search.network.closed_cost:
            assert cost == pytest.approx(price(problem, search.visits(search.state.current)))
            num_priced += 1
    assert num_priced > 0


def on_a_line(*kms):
    """The depot is place 0, at km 0, and a kilometre takes a minute."""
    return tours.from_points(np.array([[km, 0] for km in (0, *kms)]), pace=1)


@pytest.mark.parametrize(
    ("requests", "vehicle_type", "optimum"),
    [
        pytest.param({}, {}, 60, id="out and back"),
        pytest.param({}, {"end": tours.ANYWHERE}, 30, id="open route"),
        pytest.param({"weight": 1}, {"max_weight": 2}, 20 + 60, id="capacity"),
        pytest.param({"penalty": [99, 99, 15]}, {}, 40 + 15, id="optional request"),
        pytest.param(
            {"earliest": [40, 60, 0], "latest": [50, 60, 30]},
            {"count": 1},
            30 + 20 + 10 + 20,
            id="windows force a zigzag",
        ),
        pytest.param(
            {"weight": 1},
            {"max_weight": 1, "fixed_cost": 100, "trip_cost": 1, "in_turn": True},
            100 + 3 + 20 + 40 + 60,
            id="three trips of one vehicle",
        ),
        pytest.param(
            {"weight": [1, 0, 1], "pickup_weight": [0, 2, 0]},
            {"max_weight": 2},
            60,
            id="pickup on the way back",
        ),
    ],
)
def test_optima_that_are_worked_out_by_hand(requests, vehicle_type, optimum):
    fleet = [tours.VehicleType(**{"count": 3, **vehicle_type})]
    network = tours.build_network(
        on_a_line(10, 20, 30), tours.Requests([1, 2, 3], **requests), fleet
    )
    visits = solving.solve(network, Run(iterations=500))
    assert visits is not None
    assert tours.Search(network, start=visits).cost == pytest.approx(optimum)


def two_to_a_vehicle(*kms):
    requests = tours.Requests(1 + np.arange(len(kms)), weight=1)
    fleet = [tours.VehicleType(len(kms), max_weight=2)]
    return with_neighbours(tours.build_network(on_a_line(*kms), requests, fleet))


def test_savings_pair_the_requests_on_each_side_of_the_depot():
    visits = savings_routes(two_to_a_vehicle(10, -10, 20, -20))
    assert sorted(map(sorted, visits)) == [[], [], [0, 2], [1, 3]]


def test_set_partitioning_combines_the_good_routes_of_two_poor_solutions():
    network = two_to_a_vehicle(10, -10, 20, -20)
    search = tours.Search(network, start=[[0, 2], [1], [3]])
    assert search.cost == 40 + 20 + 40
    pool = RoutePool(search)
    pool.add(tours.Search(network, start=[[0], [2], [1, 3]]).state.best)
    pool.recombine(Run(solver="highs"))
    assert search.cost == 40 + 40


@pytest.mark.parametrize("start", [[[0, 0]], [[0], [0]], [[4]], [[-1]], [[], [], [], [0]]])
def test_a_start_with_repeated_or_unknown_requests_or_too_many_routes_is_refused(start):
    with pytest.raises(InputError, match="distinct requests"):
        tours.Search(network_of(mixed_problem(0)), start=start)


def test_an_unknown_place_is_refused():
    roads = tours.from_matrices(np.ones((2, 2)), np.ones((2, 2)))
    with pytest.raises(InputError, match="place is not between 0 and 1"):
        tours.build_network(roads, tours.Requests([2]), [tours.VehicleType(1)])
