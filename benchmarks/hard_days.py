"""Generated routing days that are a step away from the public sets, and small mixed fleets."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lastmile import routing

KINDS = ("closed roads", "same address", "van or bikes")
CLOSED = 999_999.0


def hard_day(kind: str, seed: int) -> routing.Instance:
    """The size grows with the seed, up to 200 customers or 600 orders, and then starts again."""
    random, step = np.random.default_rng([KINDS.index(kind), seed]), 1 + seed % 5
    count = {"closed roads": 40, "same address": 6, "van or bikes": 30}[kind] * step
    places = pd.DataFrame(random.uniform(0, 20, (count, 2)).round(1), columns=["x", "y"])
    demand = random.integers(1, 10 if kind == "closed roads" else 5, count)
    fleet = [("van", count, 50, 0.0)]
    if kind == "same address":
        places, demand = places.loc[places.index.repeat(20)], np.ones(20 * count)
        fleet = [("van", count, int(random.integers(70, 130)), 0.0)]
    elif kind == "van or bikes":
        # The van costs about as much as the bikes that it replaces, give or take.
        room = math.ceil(demand.sum() * random.choice([0.6, 1.0]))
        fleet = [("bike", count, 10, 25.0), ("van", 1, room, round(room * random.uniform(2, 5)))]
    tables = {
        "depot": pd.DataFrame({"id": [0], "x": 10.0, "y": 10.0}),
        "customers": places.assign(id=range(1, len(places) + 1), demand=demand),
        "vehicles": pd.DataFrame(fleet, columns=["type", "count", "capacity", "fixed_cost"]),
    }
    if kind == "closed roads":
        km = straight_lines(tables).round(1)
        km[random.random(km.shape) < 0.3] = CLOSED
        np.fill_diagonal(km, 0)
        tables["distances"] = pd.DataFrame(km)
    return routing.read(tables)


def straight_lines(tables: Any) -> np.ndarray:
    xy = pd.concat([tables["depot"], tables["customers"]])[["x", "y"]].to_numpy(float)
    return np.sqrt(((xy[:, None] - xy) ** 2).sum(axis=2))


def city(customers: int, seed: int = 0) -> routing.Instance:
    random = np.random.default_rng(seed)
    places = pd.DataFrame(random.uniform(0, 50, (customers, 2)).round(3), columns=["x", "y"])
    return routing.read(
        {
            "depot": pd.DataFrame({"id": [0], "x": 25.0, "y": 25.0}),
            "customers": places.assign(
                id=range(1, customers + 1), demand=random.integers(1, 10, customers)
            ),
            "vehicles": pd.DataFrame({"type": ["van"], "capacity": 200}),
        }
    )


def small_fleet(seed: int) -> routing.Instance:
    """Five to ten customers and two or three types. Every other seed has time windows."""
    random = np.random.default_rng(seed)
    count, types = 5 + seed % 6, int(random.integers(2, 4))
    customers = pd.DataFrame(random.uniform(0, 20, (count, 2)).round(1), columns=["x", "y"])
    customers = customers.assign(id=range(1, count + 1), demand=random.integers(1, 10, count))
    if seed // 6 % 2:
        opens = random.uniform(0, 60, count).round()
        customers = customers.assign(earliest=opens, latest=opens + 30, service=3)
    capacity = np.sort(random.integers(6, 50, types))
    capacity[-1] = max(capacity[-1], 10)
    vehicles = pd.DataFrame(
        {
            "type": list("abc"[:types]),
            "count": random.integers(1, count, types),
            "capacity": capacity,
            "fixed_cost": (capacity * random.uniform(0, 4, types)).round(),
            "cost_per_km": random.uniform(0.5, 2, types).round(1),
        }
    )
    depot = pd.DataFrame({"id": [0], "x": 10.0, "y": 10.0})
    return routing.read({"depot": depot, "customers": customers, "vehicles": vehicles})


def enumerated_optimum(instance: routing.Instance) -> float:
    """The shortest route through each set of customers, then the cheapest partition."""
    km, rows = straight_lines(instance.frames).tolist(), list(instance.customers.itertuples())
    shortest: dict[int, float] = {}
    # By set and last customer, the lengths and times of leaving that no other pair beats.
    labels = {(0, 0): [(0.0, 0.0)]}
    for visited in range(2 ** len(rows)):
        for last in range(len(rows) + 1):
            soonest = math.inf
            for length, time in sorted(labels.pop((visited, last), ())):
                if time >= soonest:
                    continue
                soonest = time
                shortest[visited] = min(shortest.get(visited, math.inf), length + km[last][0])
                for node, row in enumerate(rows, start=1):
                    bit, start = 1 << node - 1, max(time + km[last][node], row.earliest)
                    if not (visited & bit or start > row.latest):
                        label = length + km[last][node], start + row.service
                        labels.setdefault((visited | bit, node), []).append(label)
    load = {s: sum(row.demand for k, row in enumerate(rows) if s >> k & 1) for s in shortest}
    fleet = list(instance.vehicles.itertuples())

    @cache
    def cheapest(left: int, counts: tuple[int, ...]) -> float:
        best, route = math.inf if left else 0.0, left
        while route:
            for k, kind in enumerate(fleet if route & left & -left and route in shortest else ()):
                if counts[k] and load[route] <= kind.capacity:
                    rest = cheapest(left ^ route, (*counts[:k], counts[k] - 1, *counts[k + 1 :]))
                    best = min(best, kind.fixed_cost + kind.cost_per_km * shortest[route] + rest)
            route = (route - 1) & left
        return best

    return cheapest(2 ** len(rows) - 1, tuple(int(n) for n in instance.vehicles["count"]))
