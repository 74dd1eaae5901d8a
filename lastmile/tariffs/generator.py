"""Instances to the scheme of the paper's Section 5.1. Notebook 03 explains our values."""

import numpy as np
import pandas as pd

from lastmile import satellite
from lastmile.core.arguments import whole_number
from lastmile.core.errors import InputError
from lastmile.tables import uses_snapshot
from lastmile.tariffs.geography import cluster, stop_distances
from lastmile.tariffs.instance import Instance

# The paper's values.
CAPACITIES = (100, 150, 200)
FLOORS = {3: (30, 9, 21), 5: (30, 3, 9, 15, 21)}
TARIFF_RANGE = 15
CITY = (2.805, 2.447)
# Ours.
STEP = 5


def generate(
    orders: int = 200,
    mix: str = "T1",
    slots: int = 3,
    types: int = 3,
    *,
    satellites: int | None = None,
    clusters: int = 1,
    distances: bool = False,
    modifiers: str = "swapped",
    seed: int = 0,
) -> Instance:
    """A day of `satellite.generate`, whose first four arguments these are, passed to `extend`.

    modifiers: "printed" makes driving cheapest where the tariff is lowest, and "swapped" does not.
    """
    day = satellite.generate(orders, mix, slots, types, modifiers=modifiers, seed=seed)
    return extend(day, satellites=satellites, clusters=clusters, distances=distances, seed=seed)


@uses_snapshot
def extend(
    day: satellite.Instance,
    *,
    satellites: int | None = None,
    clusters: int = 1,
    distances: bool = False,
    seed: int = 0,
) -> Instance:
    """A one-satellite day with its room shared among several, and the paper's ranges of tariffs.

    The vehicle types get the paper's capacities, in order of size.
    satellites: by default two, three from 500 orders on, and four from 1,000.
    clusters: orders lie at random in a city, and are grouped by place.
    distances: whether a stop's cost grows with Daganzo's estimate of its distance. If not, it is
        the same from every satellite, as in the one-satellite instances that the paper extends.
    """
    if not isinstance(day, satellite.Instance):
        raise InputError("give a satellite instance, as from satellite.read or satellite.generate")
    orders, slots = len(day.orders), len(day.slots)
    types = day.vehicles.sort_values("capacity", kind="stable")["type"].unique()
    if slots not in FLOORS or not 1 <= len(types) <= len(CAPACITIES):
        raise InputError(
            "the paper has tariffs for 3 or 5 slots and capacities for 1 to 3 vehicle types, but "
            f"this day has {slots} slots and {len(types)} types"
        )
    usual = 2 + (orders >= 500) + (orders >= 1000)
    count = whole_number("satellites", usual if satellites is None else satellites, 1, most=100)
    random = np.random.default_rng([whole_number("seed", seed), 1])
    places = day.orders.assign(
        **dict(zip("xy", (random.random((orders, 2)) * CITY).T, strict=True))
    )
    places["cluster"] = cluster(places[["x", "y"]], clusters, seed=seed)
    sites = pd.DataFrame(random.random((count, 2)) * CITY, columns=["x", "y"])
    sites["id"] = [f"s{k + 1}" for k in range(count)]

    # A stop costs in proportion to the root of the capacity, as in the earlier paper.
    capacities = dict(zip(types, CAPACITIES, strict=False))
    vehicles = day.vehicles.assign(capacity=day.vehicles["type"].map(capacities))
    vehicles["stop_cost"] *= np.sqrt(vehicles["capacity"] / day.vehicles["capacity"])
    stops = stop_distances(places, sites, vehicles, CITY[0] * CITY[1] / clusters)
    stops = stops.merge(vehicles[["type", "slot", "stop_cost"]])
    relative = stops["km"] / stops.groupby("type")["km"].transform("mean") if distances else 1
    stops["cost"] = (stops["stop_cost"] * relative).round()

    floors = pd.DataFrame({"slot": day.slots["id"], "min_tariff": FLOORS[slots]})
    floors["capacity"] = np.ceil(day.slots["capacity"] / count)
    docks = sites[["id"]].merge(floors, "cross")
    docks["max_tariff"] = docks["min_tariff"] + TARIFF_RANGE
    docks["mean_cap"] = np.mean(FLOORS[slots]) + TARIFF_RANGE / 2
    tables = {
        "orders": places[["id", "volume", "cluster", "slots"]],
        "satellites": docks,
        "vehicles": vehicles.drop(columns="stop_cost"),
        "stop_costs": stops[["cluster", "satellite", "type", "slot", "cost"]],
    }
    return Instance(tables, express_cost=day.settings["express_cost"], tariff_step=STEP)
