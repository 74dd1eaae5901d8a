"""Under the paper's costs, one van more outweighs all the routing."""

import math

import pytest

from lastmile import crowd


def vans(day, method, iterations):
    result = crowd.solve(day, method, iterations=iterations)
    assert not result.details["rejected"]
    return sum(name.startswith("van") for name in result.plan.stops)


@pytest.mark.parametrize(
    ("method", "iterations", "seed"), [("hindsight", 20_000, 6), ("default", 1000, 0)]
)
def test_our_searches_do_without_a_van_that_bikes_can_replace(method, iterations, seed):
    day = crowd.generate(150, 0.15, "B2", reading="paper", seed=seed)
    assert day.requests["weight"].sum() > 700
    assert vans(day, method, iterations) == 1


@pytest.mark.parametrize("seed", [200, 201])
def test_the_vote_sends_out_no_van_that_its_scenarios_do_without(seed):
    day = crowd.generate(150, 0.15, "B1", reading="paper", seed=seed)
    assert vans(day, "lns", 300) == math.ceil(day.requests["weight"].sum() / 700)
