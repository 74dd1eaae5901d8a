"""Days that are small enough for brute force or for working out by hand."""

import math
from itertools import pairwise, permutations

import pandas as pd
import pytest

from lastmile import crowd
from tests.crowd.test_deliveries import METHODS
from tests.crowd.test_hindsight import cost, on_a_line
from tests.crowd.test_multiple_scenario import with_forecast

DEPOT = (0, 0)
POINTS = {"a": (2, 9), "b": (8, 7), "c": (-6, 4), "d": (-5, -7), "e": (7, -3), "f": (1, 3)}
DEADLINES = {"a": 99, "b": 12, "c": 99, "d": 30, "e": 99, "f": 99}
CAPACITY = 4
OPTIMUM = 63.0614


def two_vans():
    """Six parcels that are known in advance. A van holds four, and a kilometre takes a minute."""
    nodes = pd.DataFrame(POINTS | {"depot": DEPOT}, ["x", "y"]).T.rename_axis("id")
    requests = pd.DataFrame({"id": list(POINTS), "node": list(POINTS), "weight": 1, "earliest": 0})
    requests["latest"] = requests["id"].map(DEADLINES)
    van = {"id": "van", "kind": "van", "speed": 60, "service_mailer": 0, "cost_per_km": 1}
    modes = pd.DataFrame([van | {"capacity": CAPACITY, "max_trips": 1}])
    vehicles = pd.DataFrame({"id": ["one", "two"], "mode": "van", "home": "depot"})
    return crowd.read({"nodes": nodes, "requests": requests, "modes": modes, "vehicles": vehicles})


def route_length(route):
    if len(route) > CAPACITY:
        return math.inf
    km = 0.0
    for one, other in pairwise(["depot", *route, "depot"]):
        km += math.dist(POINTS.get(one, DEPOT), POINTS.get(other, DEPOT))
        if km > DEADLINES.get(other, math.inf):
            return math.inf
    return km


def test_brute_force_gives_the_optimum():
    lengths = [
        route_length(order[:split]) + route_length(order[split:])
        for order in permutations(POINTS)
        for split in range(len(POINTS))
    ]
    assert min(lengths) == pytest.approx(OPTIMUM, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_optimum_of_a_known_day(method):
    assert cost(two_vans(), method) == pytest.approx(OPTIMUM, abs=1e-4)


def test_the_vote_holds_a_request_back_to_share_a_trip_with_a_forecast_one():
    """The van is home at the end of each stage, and `far` is 30 km away. One trip costs 60."""
    requests = [("known", "far", 1, 0, 400, None), ("late", "far", 1, 130, 200, 125)]
    van = {"kind": ["van"], "cost_per_km": 1, "trip": 120}
    day = on_a_line(requests, van, {"id": ["a"], "mode": "van", "home": "hub"})
    day = with_forecast(day, ("late", "far", 1, 130, 200, 121, 129, 1))
    assert cost(day, "lns") == pytest.approx(60)
    assert cost(day, "lns", scenarios=0) == pytest.approx(2 * 60)
