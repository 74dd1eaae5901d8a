"""The Turin case study, rebuilt from the paper's Tables 7, 15 and 16 and its Appendix A.3."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.errors import InputError
from lastmile.tariffs.generator import CITY
from lastmile.tariffs.geography import cluster, stop_distances
from lastmile.tariffs.instance import Instance

SLOTS = ("h1", "h2", "h3", "h4", "h5")
TYPES = ("CB", "VAN", "EV")
# Appendix A.3.
ORDERS, VEHICLES, VEHICLE_CAPACITY, SATELLITE_CAPACITY = 1000, 15, 45, 429
FLOORS, TARIFF_RANGE, EXPRESS_COST = (0.07, 0.10, 0.13, 0.05, 0.03), 0.03, 3.5
# Ours.
STEP = 0.01
READINGS = ("literal", "inferred")
WINDOWS = {
    "hard": SLOTS,
    "flexible": ("h1 h2 h3",) * 3 + ("h4 h5",) * 2,
    "free": ("",) * 5,
}


def turin_map(published: str | Path, zones: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The orders and the satellites, at synthetic places: the paper gives no coordinates.

    Table 7 fixes each slot's volume. A cluster is a slot's orders in one of `zones` zones.
    """
    fill = _table(published, 7).set_index("satellite")
    hundredths = (fill.sum() * SATELLITE_CAPACITY).round().to_numpy(int) * 100
    counts = np.diff((ORDERS * hundredths.cumsum() / hundredths.sum()).round(), prepend=0).astype(
        int
    )
    random, volumes = np.random.default_rng(0), []
    for total, count in zip(hundredths, counts, strict=True):
        # Uniform up to the paper's 3 kg, from as low as the slot's volume allows.
        drawn = np.linspace(2 * total / count - 300, 300, count)
        volumes += random.permutation(np.diff(drawn.cumsum().round(), prepend=0) / 100).tolist()
    orders = pd.DataFrame(random.random((ORDERS, 2)) * CITY, columns=["x", "y"]).assign(
        id=[f"o{k + 1}" for k in range(ORDERS)], volume=volumes, slot=np.repeat(SLOTS, counts)
    )
    orders["cluster"] = cluster(orders[["x", "y"]], zones, orders["slot"].tolist())
    sites = pd.DataFrame(random.random((len(fill), 2)) * CITY, columns=["x", "y"])
    return orders, sites.assign(id=fill.index)


def generate_turin(
    published: str | Path,
    windows: str = "hard",
    fleet: Sequence[str] = TYPES,
    *,
    congested: bool = False,
    shared: bool = True,
    zones: int = 1,
    express_cost: float = EXPRESS_COST,
    reading: str = "literal",
) -> Instance:
    """`published` is the folder with the paper's tables, results/published/03_tariffs.

    windows: "hard" (one slot), "flexible" (the first three or the last two) or "free".
    fleet: some of "CB" (cargo bikes), "VAN" and "EV" (electric vans).
    congested: SD5's minimum tariffs are 30% higher in the first three slots.
    shared: if not, each satellite has a fifth of the vehicles to itself, (39).
    zones: with 1, stop costs are Table 16's. With more, they are Daganzo's on the synthetic map,
        scaled to Table 16's mean for each type and slot.
    reading: "literal" charges `express_cost` for an order, caps each satellite's mean tariff at the
        middle of its ranges, and raises a congested ceiling no further than to its floor.
        "inferred" charges it for a kilogram (so every order pays for the mean weight), has no cap,
        and moves the whole range up. Notebook 03 gives the reasons, and says what is fitted.
    """
    literal = one_of("reading", reading, READINGS) == "literal"
    window_of = dict(zip(SLOTS, WINDOWS[one_of("windows", windows, WINDOWS)], strict=True))
    types = [one_of("vehicle type", kind, TYPES) for kind in fleet]
    orders, sites = turin_map(published, whole_number("zones", zones, least=1))
    vehicles = _table(published, 15).melt("type", var_name="slot", value_name="fixed_cost")
    vehicles = vehicles[vehicles["type"].isin(types)].assign(
        count=VEHICLES, capacity=VEHICLE_CAPACITY
    )
    stops = _table(published, 16).melt(["satellite", "cluster", "type"], None, "slot", "cost")
    stops = stops[stops["type"].isin(types)].assign(cluster="c" + stops["cluster"].astype(str))
    if zones > 1:
        means = stops.groupby(["type", "slot"], as_index=False)["cost"].mean()
        stops = stop_distances(orders, sites, vehicles, CITY[0] * CITY[1] / zones).merge(means)
        stops["cost"] = (stops["cost"] * stops["km"] / stops["km"].mean()).round(3)

    docks = sites[["id"]].merge(pd.DataFrame({"slot": SLOTS, "min_tariff": FLOORS}), "cross")
    docks["max_tariff"] = (docks["min_tariff"] + TARIFF_RANGE).round(2)
    if congested:
        raised = (docks["id"] == "SD5") & docks["slot"].isin(SLOTS[:3])
        docks.loc[raised, "min_tariff"] = (1.3 * docks["min_tariff"]).round(3)
        least = docks["min_tariff"] + (0 if literal else TARIFF_RANGE)
        docks["max_tariff"] = docks["max_tariff"].clip(lower=least.round(3))
    if literal:
        middle = (docks["min_tariff"] + docks["max_tariff"]) / 2
        docks["mean_cap"] = middle.groupby(docks["id"]).transform("mean").round(9)
    tables = {
        "orders": orders[["id", "volume", "cluster"]].assign(slots=orders["slot"].map(window_of)),
        "satellites": docks.assign(capacity=SATELLITE_CAPACITY),
        "vehicles": vehicles,
        "stop_costs": stops,
    }
    if not shared:
        quotas = sites[["id"]].rename(columns={"id": "satellite"}).merge(vehicles, "cross")
        tables["quotas"] = quotas.assign(count=VEHICLES // len(sites))
    price = positive_number("express_cost", express_cost)
    for_an_order = price if literal else round(price * orders["volume"].mean(), 6)
    return Instance(tables, express_cost=for_an_order, tariff_step=STEP)


def _table(folder: str | Path, number: int) -> pd.DataFrame:
    if not (path := Path(folder, f"table_{number}.csv")).is_file():
        raise InputError(f"{path}: no such file; give the folder results/published/03_tariffs")
    return pd.read_csv(path)
