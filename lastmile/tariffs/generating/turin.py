"""The Turin case study, rebuilt from the paper's Tables 7, 15 and 16 and its Appendix A.3."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.errors import InputError
from lastmile.tariffs.generating.geography import cluster, draw_locations, estimate_stop_distances
from lastmile.tariffs.instance import Instance

SLOTS = ("h1", "h2", "h3", "h4", "h5")
TYPES = ("CB", "VAN", "EV")

# The paper's values, in kg and euros.
NUM_ORDERS = 1000
MAX_ORDER_VOLUME = 3
VEHICLES_PER_TYPE = 15
VEHICLE_CAPACITY = 45
SATELLITE_CAPACITY = 429
MIN_TARIFFS = (0.07, 0.10, 0.13, 0.05, 0.03)
TARIFF_RANGE = 0.03
EXPRESS_COST = 3.5
CONGESTED_SATELLITE = "SD5"
CONGESTED_SLOTS = SLOTS[:3]
CONGESTION_FACTOR = 1.3

# Our values.
TARIFF_STEP = 0.01
READINGS = ("literal", "inferred")
# For each kind of time window, the slots that the orders of each of the five slots allow.
WINDOWS = {
    "hard": SLOTS,
    "flexible": ("h1 h2 h3", "h1 h2 h3", "h1 h2 h3", "h4 h5", "h4 h5"),
    "free": ("", "", "", "", ""),
}


def turin_map(published: str | Path, zones: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the orders and satellites of the Turin case study, at synthetic places.

    The paper gives no coordinates, so the places are random, and the same on every call. The total
    volume of each slot is that of the paper's Table 7.

    Parameters
    ----------
    published
        The folder with the paper's tables: ``results/published/03_tariffs`` in the workbook.
    zones
        The number of zones in the city; the default is 1. A cluster is one slot's orders in one
        zone.

    Returns
    -------
    orders : pandas.DataFrame
        The columns are ``x`` and ``y`` in km, ``id``, ``volume`` in kg, ``slot`` and ``cluster``.
    satellites : pandas.DataFrame
        The columns are ``x`` and ``y`` in km, and ``id``.

    Raises
    ------
    InputError
        If the folder does not have Table 7, or `zones` is not a whole number of at least 1.
    """
    fill_ratios = _read_table(published, 7).set_index("satellite")
    slot_volumes = (fill_ratios.sum() * SATELLITE_CAPACITY).round().to_numpy(int)
    # Rounding the running total makes the slots' numbers of orders add up exactly.
    cumulative_orders = (NUM_ORDERS * slot_volumes.cumsum() / slot_volumes.sum()).round()
    orders_per_slot = np.diff(cumulative_orders, prepend=0).astype(int)

    rng = np.random.default_rng(0)
    volumes = []
    for slot_volume, num_orders in zip(slot_volumes, orders_per_slot, strict=True):
        volumes += _draw_volumes(rng, slot_volume, num_orders)

    orders = draw_locations(rng, NUM_ORDERS).assign(
        id=[f"o{number + 1}" for number in range(NUM_ORDERS)],
        volume=volumes,
        slot=np.repeat(SLOTS, orders_per_slot),
    )
    orders["cluster"] = cluster(orders[["x", "y"]], zones, orders["slot"].tolist())
    satellites = draw_locations(rng, len(fill_ratios)).assign(id=fill_ratios.index)
    return orders, satellites


def _draw_volumes(rng: np.random.Generator, total_volume: int, num_orders: int) -> list[float]:
    """Shuffle evenly spaced volumes, which reach the paper's maximum and have the given total.

    They are whole hundredths of a kg. Rounding their running total keeps the sum exact.
    """
    largest = 100 * MAX_ORDER_VOLUME
    mean = 100 * total_volume / num_orders
    evenly_spaced = np.linspace(2 * mean - largest, largest, num_orders)
    hundredths = np.diff(evenly_spaced.cumsum().round(), prepend=0)
    return rng.permutation(hundredths / 100).tolist()


def generate_turin(
    published: str | Path,
    windows: str = "hard",
    fleet: Sequence[str] = TYPES,
    *,
    congested: bool = False,
    shared: bool = True,
    zones: int = 1,
    express_cost: float = EXPRESS_COST,
    bikes: int = VEHICLES_PER_TYPE,
    vans: int = VEHICLES_PER_TYPE,
    reading: str = "literal",
) -> Instance:
    """Rebuild the paper's case study of 1,000 orders and five satellites in Turin.

    Volumes are in kg, and money is in euros.

    Parameters
    ----------
    published
        The folder with the paper's tables: ``results/published/03_tariffs`` in the workbook.
    windows
        The slots that an order allows. The default ``"hard"`` is one slot, ``"flexible"`` is either
        the first three or the last two, and ``"free"`` is any.
    fleet
        Some of ``"CB"`` (cargo bikes), ``"VAN"`` (vans) and ``"EV"`` (electric vans). The default
        is all three.
    congested
        If true, the minimum tariffs of satellite SD5 are 30% higher in the first three slots. The
        default is false.
    shared
        By default, the satellites share the vehicles. If false, each satellite has a fifth of them
        to itself, as in the paper's constraint (39). Any that are left over go to the first
        satellites, one each.
    zones
        The number of zones in the city, which is the number of clusters in a slot as long as each
        zone has an order in it. With the default of 1, the stop costs are those of the paper's
        Table 16. With more zones, they follow `daganzo` on the map of `turin_map`, scaled to that
        table's mean for each type and slot.
    express_cost
        The price of express delivery in euros. The default is the paper's 3.50.
    bikes, vans
        The number of cargo bikes in each slot, and the number of each of the two types of van. Both
        are 15 by default, since Appendix A.3 shares 45 vehicles equally among the three types. It
        also says that one type alone can deliver all the orders, so a `fleet` of one type may have
        had all 45.
    reading
        Our interpretation of what the paper leaves open. Notebook 03 gives the reasons, and says
        which values are calibrated.

        ``"literal"``, the default
            `express_cost` is for one order. Each satellite's mean tariff is capped at the middle of
            its ranges. A congested satellite's highest tariff rises only as far as its lowest.
        ``"inferred"``
            `express_cost` is for one kg, and every order pays for the mean weight. The mean tariff
            has no cap. A congested satellite's whole range moves up.

    Returns
    -------
    Instance
        The same instance whenever the arguments are the same.

    Raises
    ------
    InputError
        If the folder does not have the tables, or an argument is not one of its allowed values.
    """
    is_literal = one_of("reading", reading, READINGS) == "literal"
    allowed_slots = dict(zip(SLOTS, WINDOWS[one_of("windows", windows, WINDOWS)], strict=True))
    types = [one_of("vehicle type", vehicle_type, TYPES) for vehicle_type in fleet]
    num_bikes = whole_number("bikes", bikes)
    num_vans = whole_number("vans", vans)
    counts = {name: num_bikes if name == "CB" else num_vans for name in types}
    orders, sites = turin_map(published, whole_number("zones", zones, least=1))

    vehicles = _read_vehicles(published, counts)
    stops = _read_stop_costs(published, types)
    if zones > 1:
        mean_costs = stops.groupby(["type", "slot"], as_index=False)["cost"].mean()
        stops = estimate_stop_distances(orders, sites, vehicles, zones).merge(mean_costs)
        stops["cost"] = (stops["cost"] * stops["km"] / stops["km"].mean()).round(3)

    order_slots = orders["slot"].map(allowed_slots)
    tables = {
        "orders": orders[["id", "volume", "cluster"]].assign(slots=order_slots),
        "satellites": _make_satellites(sites, congested, is_literal),
        "vehicles": vehicles,
        "stop_costs": stops,
    }
    if not shared:
        tables["quotas"] = _divide_fleet(sites, vehicles)

    price = positive_number("express_cost", express_cost)
    price_per_order = price if is_literal else round(price * orders["volume"].mean(), 6)
    return Instance(tables, express_cost=price_per_order, tariff_step=TARIFF_STEP)


def _make_satellites(sites: pd.DataFrame, congested: bool, is_literal: bool) -> pd.DataFrame:
    """Make the satellites table, with a row for each site in each slot."""
    slots = pd.DataFrame({"slot": SLOTS, "min_tariff": MIN_TARIFFS})
    docks = sites[["id"]].merge(slots, how="cross")
    docks["max_tariff"] = (docks["min_tariff"] + TARIFF_RANGE).round(2)

    if congested:
        is_congested = (docks["id"] == CONGESTED_SATELLITE) & docks["slot"].isin(CONGESTED_SLOTS)
        docks.loc[is_congested, "min_tariff"] = (CONGESTION_FACTOR * docks["min_tariff"]).round(3)
        min_range = 0 if is_literal else TARIFF_RANGE
        lowest_maximum = (docks["min_tariff"] + min_range).round(3)
        docks["max_tariff"] = docks["max_tariff"].clip(lower=lowest_maximum)

    if is_literal:
        middle = (docks["min_tariff"] + docks["max_tariff"]) / 2
        docks["mean_cap"] = middle.groupby(docks["id"]).transform("mean").round(9)
    return docks.assign(capacity=SATELLITE_CAPACITY)


def _divide_fleet(sites: pd.DataFrame, vehicles: pd.DataFrame) -> pd.DataFrame:
    """Make the quotas table, which divides the vehicles among the sites as equally as it can."""
    satellites = pd.DataFrame({"satellite": sites["id"], "position": range(len(sites))})
    quotas = satellites.merge(vehicles, how="cross")
    gets_one_more = quotas.pop("position") < quotas["count"] % len(sites)
    return quotas.assign(count=quotas["count"] // len(sites) + gets_one_more.astype(int))


def _read_vehicles(published: str | Path, counts: dict[str, int]) -> pd.DataFrame:
    """Make the vehicles table from each type's count, and the fixed costs in Table 15."""
    vehicles = _read_table(published, 15).melt("type", var_name="slot", value_name="fixed_cost")
    vehicles = vehicles[vehicles["type"].isin(list(counts))]
    return vehicles.assign(count=vehicles["type"].map(counts), capacity=VEHICLE_CAPACITY)


def _read_stop_costs(published: str | Path, types: list[str]) -> pd.DataFrame:
    """Make the stop costs table from Table 16."""
    table = _read_table(published, 16)
    stops = table.melt(["satellite", "cluster", "type"], var_name="slot", value_name="cost")
    return stops[stops["type"].isin(types)].assign(cluster="c" + stops["cluster"].astype(str))


def _read_table(folder: str | Path, number: int) -> pd.DataFrame:
    path = Path(folder, f"table_{number}.csv")
    if not path.is_file():
        raise InputError(f"{path}: no such file; give the folder results/published/03_tariffs")
    return pd.read_csv(path)
