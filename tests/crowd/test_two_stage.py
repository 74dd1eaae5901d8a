import math
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import crowd

KNOWN, SCENARIOS, MOMENT, PENALTY, HORIZON = "abc", ["de", "e", ""], 12, 15, 70


def tiny(seed):
    random = np.random.default_rng(seed)
    at = dict(zip("0abcde", random.uniform(0, 8, (6, 2)).round(1), strict=True))
    closes = dict(
        zip("abcde", [*random.uniform(40, 60, 3), *random.uniform(14, 30, 2)], strict=True)
    )
    mode = {
        "id": "van",
        "kind": "van",
        "speed": 60,
        "service_mailer": 2,
        "cost_per_km": 1,
        "capacity": 4,
    }
    tables = {
        "nodes": pd.DataFrame(at, ["x", "y"]).T.rename_axis("id"),
        "requests": pd.DataFrame(
            [(n, n, 1, 0, closes[n], None if n in KNOWN else MOMENT) for n in closes],
            columns=["id", "node", "weight", "earliest", "latest", "revealed"],
        ),
        "modes": pd.DataFrame([mode]),
        "vehicles": pd.DataFrame({"id": ["van"], "mode": "van", "home": "0"}),
    }
    return crowd.read(tables, horizon=HORIZON, rejection_cost=PENALTY), at, closes


def brute_force(at, closes):
    """A first stage is a route, and how many of its legs are begun before the news."""

    def length(route, begun):
        time, km = 0, 0
        for leg, (one, other) in enumerate(zip(["0", *route], [*route, "0"], strict=True)):
            step = math.dist(at[one], at[other])
            time, km = (time if leg < begun else max(time, MOMENT)) + step, km + step
            if time > closes.get(other, HORIZON):
                return math.inf
            time += 2
        return km if len(route) <= 4 else math.inf

    def recourse(route, begun, new):
        return min(
            length([*route[:begun], *rest], begun) + PENALTY * (len(new) - count)
            for count in range(len(new) + 1)
            for taken in combinations(new, count)
            for rest in permutations([*route[begun:], *taken])
        )

    return min(
        np.mean([recourse(route, begun, new) for new in SCENARIOS])
        for route in permutations(KNOWN)
        for begun in (1, 2, 3)
        if length(route, begun) < math.inf
    )


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_model_agrees_with_brute_force(seed):
    instance, at, closes = tiny(seed)
    solved = crowd.two_stage(
        instance, SCENARIOS, MOMENT, solver="highs" if seed % 4 == 0 else "gurobi"
    )
    assert solved.optimal
    assert solved.expected_cost == pytest.approx(brute_force(at, closes), abs=1e-4)
    for new, routes in zip(SCENARIOS, solved.recourse, strict=True):
        assert sorted(routes["van"] + routes["rejected"]) == sorted(KNOWN + new)
