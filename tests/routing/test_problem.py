import math
from itertools import pairwise, permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, routing

SOLOMON = """tiny

VEHICLE
NUMBER CAPACITY
 2 10

CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME

0 0 0 0 0 100 0
1 3 4 6 0 50 1
2 1.5 1 6 10 50 1
"""
VRPLIB = """NAME : tiny
TYPE : VRPTW
DIMENSION : 3
VEHICLES : 2
CAPACITY : 10
SERVICE_TIME : 1
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 1.5 1
DEMAND_SECTION
1 0
2 6
3 6
TIME_WINDOW_SECTION
1 0 100
2 0 50
3 10 50
DEPOT_SECTION
1
-1
EOF
"""


@pytest.mark.parametrize("text", [SOLOMON, VRPLIB])
def test_both_public_formats_and_their_rounding(tmp_path, text):
    (path := tmp_path / "day.txt").write_text(text, encoding="utf-16")
    exact, cut = (
        routing.solve(routing.read(path, rounding=r), iterations=50) for r in ("none", "dimacs")
    )
    assert exact.objective == pytest.approx(10 + 2 * math.hypot(1.5, 1))
    assert cut.objective == pytest.approx(13.6)
    assert sorted(set(cut.plan.tables()["stops"]["node"])) == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON.replace("1 3 4 6", "1 3 x 6"), "line 11: 'x' is not a number"),
        (SOLOMON[:-6], "line 12: expected 7 values"),
        (VRPLIB.replace("3 6\n", ""), "line 14: DEMAND has 2 nodes"),
        (VRPLIB[: VRPLIB.index("TIME_WINDOW")], "time windows are missing"),
        (VRPLIB.replace("2 0 50", "2 60 50"), "the window ends before it starts"),
        (VRPLIB.replace("VEHICLES", "SCALE"), "line 4: SCALE is not supported"),
        ("", "0 nodes"),
    ],
)
def test_a_damaged_file_gets_its_line(tmp_path, text, message):
    (path := tmp_path / "day.vrp").write_text(text)
    with pytest.raises(InputError, match=message):
        routing.read(path)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_mixed_fleet_on_asymmetric_matrices_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    km, minutes = rng.uniform(5, 10, (2, 5, 5))
    demand, opens = rng.integers(1, 5, 5), rng.uniform(0, 20, 5)
    fleet = [("small", 1, 5, 1.0), ("large", 1, 9, 6.0)]
    places = pd.DataFrame(
        {"id": range(5), "demand": demand, "earliest": opens, "latest": opens + 15}
    )
    instance = routing.read(
        {
            "depot": places[["id"]][:1],
            "customers": places[1:],
            "vehicles": pd.DataFrame(fleet, columns=["type", "count", "capacity", "fixed_cost"]),
            "distances": pd.DataFrame(km),
            "times": pd.DataFrame(minutes),
        }
    )

    def price(route, vehicle):
        time = 0
        for one, other in pairwise([0, *route]):
            if (time := max(time + minutes[one, other], opens[other])) > opens[other] + 15:
                return math.inf
        if demand[list(route)].sum() > vehicle[2]:
            return math.inf
        return vehicle[3] + sum(km[leg] for leg in pairwise([0, *route, 0])) if route else 0

    orders = product(permutations(range(1, 5)), range(5))
    best = min(price(order[:cut], fleet[0]) + price(order[cut:], fleet[1]) for order, cut in orders)
    expected = None if best == math.inf else pytest.approx(best)
    assert routing.solve(instance, iterations=3000).objective == expected


def test_a_mixed_fleet_has_the_optimum_that_is_worked_out_by_hand():
    """The van drives 12 km around a triangle for a and b, and the bike 4 km for c."""
    customers = {"id": [*"abc"], "x": [3, 3, -2], "y": [0, 4, 0], "demand": [4, 4, 2]}
    vehicles = {"type": ["van", "bike"], "capacity": [8, 2], "fixed_cost": [10, 1]}
    instance = routing.read(
        {
            "depot": pd.DataFrame({"id": ["d"], "x": 0, "y": 0}),
            "customers": pd.DataFrame(customers),
            "vehicles": pd.DataFrame(vehicles),
        }
    )
    assert routing.solve(instance, iterations=500).costs == {"distance": 16, "vehicles": 11}
    with pytest.raises(InputError, match="has no option 'gap'; it takes none"):
        routing.solve(instance, gap=0.1)


def test_the_checker_names_each_broken_rule(tmp_path):
    (path := tmp_path / "day.txt").write_text(SOLOMON.replace("6 0 50", "6 0 9"))
    instance = routing.read(path)
    plan = routing.Plan(instance, [("vehicle", ["2", "1"]), ("vehicle", ["2"]), ("lorry", ["9"])])
    words = " ".join(routing.check(instance, plan).violations)
    for part in [
        "no customer",
        "2 is visited 2 times",
        "'lorry'",
        "window closes at 9",
        "carries 12",
    ]:
        assert part in words


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3 4 6", "3 4 11", "demand of customer 1"),
        (" 2 10", " 1 10", "fleet holds 10"),
        ("6 0 50", "6 0 2", "customer 1 in time"),
    ],
)
def test_infeasibility_has_a_cause(tmp_path, old, new, cause):
    (path := tmp_path / "day.txt").write_text(SOLOMON.replace(old, new))
    assert cause in routing.solve(routing.read(path)).cause


@pytest.mark.parametrize("suffix", ["txt", "vrp"])
def test_a_public_optimum_and_its_repeatability(public, suffix):
    instance = routing.read(public(f"solomon/R101.{suffix}"), rounding="dimacs")
    first, second = (routing.solve(instance, iterations=60_000, seed=1) for _ in range(2))
    assert first.plan == second.plan
    assert 1637.7 - 1e-6 <= first.objective <= 1637.7 * 1.005
    assert routing.solve(instance, iterations=1, start=first).objective <= first.objective
