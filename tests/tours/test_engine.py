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

COUNT = 4


def mixed_problem(seed, count=COUNT):
    """Every feature at once: two depots and profiles, shifts, deliveries and pickups of two kinds
    of load, optional requests, closed roads, route limits, and each sort of vehicle."""
    random = np.random.default_rng(seed)
    places = count + 2

    def sometimes(value, otherwise):
        return value if random.random() < 0.5 else otherwise

    length = random.uniform(5, 10, (2, places, places))
    length[:, random.random((places, places)) < sometimes(0.15, 0)] = np.inf
    length[:, :2, :2] = 3
    earliest, picks_up = random.uniform(0, 30, count), random.random(count) < sometimes(0.5, 0)
    weight, volume = random.integers(1, 5, (2, count))
    requests = tours.Requests(
        place=np.arange(2, places),
        earliest=earliest,
        latest=earliest + random.uniform(10, 50, count),
        service=random.uniform(0, 3, (2, count)),
        cost=random.uniform(0, 3, (2, count)),
        weight=weight * ~picks_up,
        volume=volume * ~picks_up,
        pickup_weight=weight * picks_up,
        pickup_volume=volume * picks_up,
        penalty=random.choice([8, 30, np.inf], count),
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
            fixed_cost=random.uniform(0, 10),
            trip_cost=random.uniform(0, 3),
            rate=random.uniform(0.5, 2),
            in_turn=in_turn,
        ),
        tours.VehicleType(
            1, 1, sometimes(0, 1), 10, 60, max_weight=5, profile=1, under_way=sometimes(True, False)
        ),
    ]
    minutes = random.uniform(6, 12, (2, places, places))
    return length, minutes, requests, fleet, random.random((2, count)) < 0.85


def drive(problem, number, stops, leaves):
    """A route's cost and when it ends; infinite if it breaks a rule."""
    length, minutes, asked, fleet, allowed = problem
    kind, stops = fleet[number], list(stops)
    legs = list(pairwise([kind.start, *asked.place[stops], kind.end]))
    km = sum(length[kind.profile, a, b] for a, b in legs if b != tours.ANYWHERE)

    def ends(time):
        for (a, b), stop in zip(legs, [*stops, None], strict=True):
            time += minutes[kind.profile, a, b] * (b != tours.ANYWHERE)
            if stop is not None:
                if (time := max(time, asked.earliest[stop])) > asked.latest[stop]:
                    return math.inf
                time += asked.service[kind.profile, stop]
        return time + kind.closing if time + kind.closing <= kind.due else math.inf

    early, late = leaves, kind.due
    for _ in range(40 if kind.max_minutes < math.inf else 0):  # The last departure that will do.
        middle = (early + late) / 2
        early, late = (middle, late) if ends(middle) < math.inf else (early, middle)
    broken = km > kind.max_length or ends(early) - early > kind.max_minutes
    for at in range(len(stops) + 1):
        ahead, behind = stops[at:], stops[:at]
        broken |= asked.weight[ahead].sum() + asked.pickup_weight[behind].sum() > kind.max_weight
        broken |= asked.volume[ahead].sum() + asked.pickup_volume[behind].sum() > kind.max_volume
    if stops and (broken or ends(leaves) == math.inf or not allowed[number, stops].all()):
        return math.inf, math.inf
    return kind.rate * km + kind.trip_cost + asked.cost[kind.profile, stops].sum(), ends(leaves)


def price(problem, visits):
    asked, fleet = problem[2:4]
    total = np.delete(asked.penalty, [node for stops in visits for node in stops]).sum()
    for number, (kind, routes) in enumerate(zip(fleet, [visits[:2], visits[2:]], strict=True)):
        used, leaves = [stops for stops in routes if stops or kind.under_way], kind.ready
        total += kind.fixed_cost * (bool(used) if kind.in_turn else len(used))
        for stops in used:
            cost, back = drive(problem, number, stops, leaves)
            total, leaves = total + cost, back if kind.in_turn and cost < math.inf else leaves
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
    for best in search.cool(Run(iterations=1000), 20, 1):
        assert best == pytest.approx(price(problem, search.visits()))
        if (cost := search.state.current.total["cost"][0]) < search.network.closed_cost:
            assert cost == pytest.approx(price(problem, search.visits(search.state.current)))


@pytest.mark.parametrize("start", [[[0, 0]], [[0], [0]], [[4]], [[-1]], [[], [], [], [0]]])
def test_routes_that_would_mislead_the_kernels_are_refused(start):
    with pytest.raises(InputError, match="distinct requests"):
        tours.Search(network_of(mixed_problem(0)), start=start)


def test_an_unknown_place_is_refused():
    roads = tours.from_matrices(np.ones((2, 2)), np.ones((2, 2)))
    with pytest.raises(InputError, match="place is not between 0 and 1"):
        tours.build_network(roads, tours.Requests([2]), [tours.VehicleType(1)])
