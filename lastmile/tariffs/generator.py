"""Make instances to the scheme of the paper's Section 5.1. Notebook 03 explains our values."""

import numpy as np
import pandas as pd

from lastmile import satellite
from lastmile.core.arguments import one_of, whole_number
from lastmile.core.errors import InputError
from lastmile.tables import uses_snapshot
from lastmile.tariffs.generating.geography import cluster, draw_locations, estimate_stop_distances
from lastmile.tariffs.instance import Instance

# The paper's values: the vehicles' capacities in kg, each slot's lowest tariff for 3 and for 5
# slots, and the distance from the lowest tariff to the highest.
VEHICLE_CAPACITIES = (100, 150, 200)
MIN_TARIFFS = {3: (30, 9, 21), 5: (30, 3, 9, 15, 21)}
TARIFF_RANGE = 15
# Our values.
TARIFF_STEP = 5
MAX_SATELLITES = 100
# For each interpretation, the arguments of the satellite generator that make its day.
DAY_READING = {"adapted": "printed", "printed": "smaller"}
DEFAULT_MODIFIERS = {"adapted": "swapped", "printed": "printed"}


def generate(
    orders: int = 200,
    mix: str = "T1",
    slots: int = 3,
    types: int = 3,
    *,
    satellites: int | None = None,
    clusters: int = 1,
    distances: bool = False,
    reading: str = "adapted",
    modifiers: str | None = None,
    seed: int = 0,
) -> Instance:
    """Make a benchmark instance, by passing a day of `lastmile.satellite.generate` to `extend`.

    Parameters
    ----------
    orders
        The number of orders; the default is 200.
    mix
        The default ``"T1"`` has half small orders (1 to 15 kg) and half medium ones, whose sizes
        depend on `reading`. ``"T2"`` has 75% small orders.
    slots
        The number of timeslots: 3, which is the default, or 5.
    types
        The number of vehicle types: 1 for cargo bikes alone, or the default of 3.
    satellites, clusters, distances
        As in `extend`, with the same defaults.
    reading
        How the paper is interpreted. The capacities, the ranges of the tariffs and the number of
        satellites are always those of its Section 5.1.

        ``"adapted"``, the default
            A medium order weighs 16 to 20 kg, as in Section 4.1 of the satellite paper, whose
            instances this paper extends. The modifiers are swapped, which is calibrated to Table 4.
            A vehicle's fixed cost is at most 9,600.
        ``"printed"``
            As in this paper's Section 5.1, a medium order weighs 1 to 20 kg, and the modifiers are
            the printed ones. A vehicle's fixed cost is at most 8,200.

        Neither paper reports the fixed costs. Both values are calibrated to the satellite paper's
        split of the costs.
    modifiers
        Which slot factors scale the fixed costs and the stop costs. With ``"printed"``, driving is
        cheapest in the slot whose tariff is lowest. With ``"swapped"``, it is cheapest in the last
        slot. By default, `reading` decides.
    seed
        The seed of the random choices; the default is 0.

    Returns
    -------
    Instance
        The same instance whenever the arguments are the same.

    Raises
    ------
    InputError
        If an argument is not one of its allowed values.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(50, slots=5, satellites=3, seed=1)
    >>> len(instance.orders), len(instance.satellites)
    (50, 15)
    """
    day_reading = DAY_READING[one_of("reading", reading, DAY_READING)]
    if modifiers is None:
        modifiers = DEFAULT_MODIFIERS[reading]
    day = satellite.generate(
        orders, mix, slots, types, reading=day_reading, modifiers=modifiers, seed=seed
    )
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
    """Turn a day at one satellite into a tariffs instance, as the paper makes its benchmarks.

    The satellite's capacity is shared equally among several satellites, which get the paper's
    ranges of tariffs. The vehicle types get the paper's capacities of 100, 150 and 200 kg, in order
    of size. The paper gives no step and no mean cap. We take a step of 5, and cap each satellite's
    mean tariff at the middle of its ranges.

    Parameters
    ----------
    day
        An instance of `lastmile.satellite` with 3 or 5 slots, and up to three vehicle types.
    satellites
        The number of satellites, up to 100. By default it is the paper's: two, three from 500
        orders on, and four from 1,000 orders on.
    clusters
        The orders get random places in a city, and are grouped by place into this many clusters.
        The default is 1.
    distances
        If true, a stop's cost grows with the estimate of its distance by `daganzo`. By default it
        is the same from every satellite, as in the instances that the paper extends.
    seed
        The seed of the random places; the default is 0.

    Returns
    -------
    Instance
        An instance with the day's orders, time windows and express cost.

    Raises
    ------
    InputError
        If `day` is not such an instance, or a number is out of range.
    """
    if not isinstance(day, satellite.Instance):
        raise InputError("give a satellite instance, as from satellite.read or satellite.generate")
    vehicles = _resize_vehicles(day)
    if satellites is None:
        satellites = _default_num_satellites(len(day.orders))
    num_satellites = whole_number("satellites", satellites, 1, most=MAX_SATELLITES)

    # The 1 makes these draws independent of those that made the day from the same seed.
    rng = np.random.default_rng([whole_number("seed", seed), 1])
    places = draw_locations(rng, len(day.orders))
    orders = day.orders.assign(x=places["x"], y=places["y"])
    orders["cluster"] = cluster(places, clusters, seed=seed)
    sites = draw_locations(rng, num_satellites)
    sites["id"] = [f"s{number + 1}" for number in range(num_satellites)]

    stops = estimate_stop_distances(orders, sites, vehicles, clusters)
    stops = stops.merge(vehicles[["type", "slot", "stop_cost"]])
    if distances:
        stops["stop_cost"] *= stops["km"] / stops.groupby("type")["km"].transform("mean")
    stops["cost"] = stops["stop_cost"].round()

    tables = {
        "orders": orders[["id", "volume", "cluster", "slots"]],
        "satellites": _make_satellites(day, sites),
        "vehicles": vehicles.drop(columns="stop_cost"),
        "stop_costs": stops[["cluster", "satellite", "type", "slot", "cost"]],
    }
    return Instance(tables, express_cost=day.settings["express_cost"], tariff_step=TARIFF_STEP)


def _default_num_satellites(num_orders: int) -> int:
    if num_orders >= 1000:
        return 4
    if num_orders >= 500:
        return 3
    return 2


def _resize_vehicles(day: satellite.Instance) -> pd.DataFrame:
    """Give the vehicles the paper's capacities, if the paper has values for such a day."""
    types = day.vehicles.sort_values("capacity", kind="stable")["type"].unique()
    num_slots = len(day.slots)
    if num_slots not in MIN_TARIFFS or not 1 <= len(types) <= len(VEHICLE_CAPACITIES):
        raise InputError(
            "the paper has tariffs for 3 or 5 slots and capacities for 1 to 3 vehicle types, but "
            f"this day has {num_slots} slots and {len(types)} types"
        )

    capacities = dict(zip(types, VEHICLE_CAPACITIES, strict=False))
    vehicles = day.vehicles.assign(capacity=day.vehicles["type"].map(capacities))
    # A stop costs in proportion to the square root of the capacity, as in the satellite paper.
    vehicles["stop_cost"] *= np.sqrt(vehicles["capacity"] / day.vehicles["capacity"])
    return vehicles


def _make_satellites(day: satellite.Instance, sites: pd.DataFrame) -> pd.DataFrame:
    """Make the satellites table, with a row for each site in each of the day's slots."""
    min_tariffs = MIN_TARIFFS[len(day.slots)]
    slots = pd.DataFrame({"slot": day.slots["id"], "min_tariff": min_tariffs})
    slots["capacity"] = np.ceil(day.slots["capacity"] / len(sites))

    satellites = sites[["id"]].merge(slots, how="cross")
    satellites["max_tariff"] = satellites["min_tariff"] + TARIFF_RANGE
    satellites["mean_cap"] = np.mean(min_tariffs) + TARIFF_RANGE / 2
    return satellites
