import math
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.core.run import Run
from lastmile.routing.network import VehicleType, build_network
from lastmile.routing.search import search

REQUESTS = [2, 3, 4, 5]


def mixed_problem(seed):
    """Two asymmetric profiles, two kinds of load, optional requests and a vehicle under way."""
    random = np.random.default_rng(seed)
    earliest = random.uniform(0, 30, 6)
    fleet = [
        VehicleType(2, due=70, capacity=(6, 3), fixed_cost=random.uniform(0, 10)),
        VehicleType(1, start=1, ready=10, due=60, capacity=(4, 2), profile=1, under_way=True),
    ]
    return {
        "cost": random.uniform(5, 10, (2, 6, 6)),
        "duration": random.uniform(6, 12, (2, 6, 6)),
        "earliest": earliest,
        "latest": earliest + random.uniform(5, 30, 6),
        "fleet": fleet,
        "demand": np.c_[random.integers(1, 5, 6), np.ones(6)],
        "penalty": random.choice([4, 15, np.inf], 6),
        "allowed": random.random((2, 6)) < 0.85,
    }


def price(problem, visits):
    total = sum(problem["penalty"][node] for node in REQUESTS if all(node not in v for v in visits))
    for kind, stops in zip([0, 0, 1], visits, strict=True):
        vehicle = problem["fleet"][kind]
        if not stops and not vehicle.under_way:
            continue
        time, total = vehicle.ready, total + vehicle.fixed_cost
        for one, other in pairwise([vehicle.start, *stops, vehicle.end]):
            total += problem["cost"][vehicle.profile, one, other]
            time += problem["duration"][vehicle.profile, one, other]
            if other in stops:
                time = max(time, problem["earliest"][other])
                if time > problem["latest"][other] or not problem["allowed"][kind, other]:
                    return math.inf
        if time > vehicle.due or any(problem["demand"][list(stops)].sum(axis=0) > vehicle.capacity):
            return math.inf
    return total


def brute_force(problem):
    return min(
        price(problem, visits)
        for owners in product(range(4), repeat=len(REQUESTS))
        for visits in product(
            *(
                permutations(n for n, o in zip(REQUESTS, owners, strict=True) if o == v)
                for v in range(3)
            )
        )
    )


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_search_agrees_with_brute_force(seed):
    problem = mixed_problem(seed)
    visits = search(build_network(**problem), Run(iterations=4000))
    assert (math.inf if visits is None else price(problem, visits)) == pytest.approx(
        brute_force(problem)
    )
