"""Random days to the scheme of the paper's Section V.A. Notebook 05 explains our values."""

from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, positive_number, share, whole_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.crowd.instance import MAX_REQUESTS, MAX_VEHICLES, Instance
from lastmile.tables.streets import read_streets, street_grid

READINGS = ("hourly", "paper")
PRICINGS = ("hour", "km", "stop")
MAX_DEMAND = 10
# From farther away, a van's way into town and back could cost more than a rejection.
MAX_DEPOT_KM = 50

# These values are the paper's.
PARCEL_MIX = (0.57, 0.13, 0.30)  # The shares of mailers, small parcels and large parcels.
PRIME_SHARE = 0.3  # Prime members are served in the first buckets of the day.
BUCKET_MINUTES = 120
NUM_BUCKETS = 4
NUM_PRIME_BUCKETS = 2

# These values are ours.
WEIGHT_RANGES = np.array([(0.1, 3), (3.1, 6), (6.1, 20)])  # In kg, for each size of parcel.
DEPOT_KM = 10  # From the centre to the vans' depot, unless the caller places it.
NOTICE_MINUTES = 60  # An online request is revealed this long before its window ends, or sooner.
COST_PER_HOUR = {"van": 30.0, "bike": 15.0, "crowd": 0.0}
# The van's price of a stop is the satellite paper's cost of a parcel. Its price of a kilometre
# comes to about the same at 0.35 km a stop. A bike costs half as much.
COST_PER_STOP = {"van": 2.4, "bike": 1.2}
COST_PER_KM = {"van": 7.0, "bike": 3.5, "crowd": 0.0}
# Vehicles that are paid by the stop keep this share of that price, so that routes stay short.
RESIDUAL_KM_SHARE = 0.01
# A rejection must cost more than a van's way into town and back, even if it is paid by the km.
HIGH_REJECTION_COST = 1000.0


def generate(
    customers: int = 150,
    dynamism: float = 0.3,
    benchmark: str = "B4",
    *,
    vans: int = 6,
    bikes: int = 4,
    drivers: int = 20,
    streets: str | Path | None = None,
    reading: str = "hourly",
    demand: float = 1.0,
    depot_km: float | None = None,
    pricing: str | None = None,
    seed: int = 0,
) -> Instance:
    """Generate one day of pickups, to the scheme of the paper's Section V.A.

    Parameters
    ----------
    customers
        The number of requests; the default is 150.
    dynamism
        The share of the requests that are revealed during the day, from 0 to 1; the default is
        0.3. The forecast has twice as many possible requests, each with a probability of a half.
    benchmark
        ``"B1"`` uses the vans, ``"B2"`` adds the bikes, ``"B3"`` adds the crowd drivers, and the
        default ``"B4"`` adds both.
    vans, bikes, drivers
        The numbers of vans, cargo bikes and crowd drivers; the defaults are 6, 4 and 20. The paper
        gives only the number of drivers (Section V.B.1). We calibrated the vans to its Figure 5, in
        which only days of 550 customers have rejections.
    streets
        A folder with ``nodes.csv`` (``id``, and ``x`` and ``y`` in metres) and ``edges.csv``
        (``u``, ``v`` and ``length_m``). The default is a grid of our own.
    reading
        The interpretation of what the paper leaves open.

        ``"hourly"``
            The default. Vehicles are paid by the hour, bikes and crowd drivers go out again and
            again, and a time window is one bucket of two hours.
        ``"paper"``
            Our closest interpretation of the paper's system. Each vehicle has one route and is
            paid by the kilometre. An online request goes to the nearest crowd driver first,
            hand-overs are planned, and the windows are those of the authors' 2018 files.
    demand
        A factor of at most 10, as in the paper's Table 3; the default is 1. Under ``"hourly"`` it
        scales the number of customers. Under ``"paper"`` it scales the weights, which moves
        parcels between the three sizes.
    depot_km
        The length of the road from the edge of town to the vans' depot, from 0 to 50 km. The paper
        says only that the depot is on the outskirts (Section V.A). By default it is 10 km from the
        centre, as in the authors' 2018 files, which is 8.6 km from the edge of our grid.
    pricing
        What vans and bikes are paid for. The default is ``"hour"`` under ``"hourly"``, and ``"km"``
        under ``"paper"``. A crowd driver always gets the paper's €1.80 a parcel. The paper reports
        no other price, so the following are ours.

        ``"hour"``
            A van costs €30 an hour, and a bike €15.
        ``"km"``
            A van costs €7 a kilometre, and a bike €3.50. Section V.B first computes its costs for
            a kilometre. A rejection then costs €1,000 under either interpretation.
        ``"stop"``
            A van costs €2.40 a parcel, and a bike €1.20. Section V.B says that contracts convert
            the cost of a kilometre to a cost for each stop. The paper still minimises the cost of
            travel (Section V.A), so 1% of the price of a kilometre remains, to keep routes short.
    seed
        The seed of the random choices; the default is 0. The same seed gives the same requests for
        every fleet, depot and pricing, and the same places and weights under both interpretations.

    Returns
    -------
    Instance
        The day, with its forecast.

    Raises
    ------
    InputError
        If an argument is out of range, or `streets` can't be read.

    Examples
    --------
    >>> from lastmile import crowd
    >>> instance = crowd.generate(40, dynamism=0.25, seed=1)
    >>> len(instance.requests), len(instance.requests.dropna(subset="revealed"))
    (40, 10)
    >>> by_the_stop = crowd.generate(40, reading="paper", vans=5, depot_km=1, pricing="stop")
    >>> by_the_stop.modes["cost_per_parcel"].tolist()
    [2.4, 1.2, 1.8]
    """
    as_paper = one_of("reading", reading, READINGS) == "paper"
    num_requests = whole_number("customers", customers, most=MAX_REQUESTS)
    demand = positive_number("demand", demand)
    if not demand <= MAX_DEMAND:
        raise InputError(
            f"demand is a factor, such as 1.2, of at most {MAX_DEMAND}, not {demand:g}"
        )
    if not as_paper:
        scaled = round(num_requests * demand)
        num_requests = whole_number("customers times demand", scaled, most=MAX_REQUESTS)
    num_online = round(share("dynamism", dynamism) * num_requests)
    num_known = num_requests - num_online
    for name, number in {"vans": vans, "bikes": bikes, "drivers": drivers}.items():
        whole_number(name, number, most=MAX_VEHICLES)

    nodes, edges = street_grid() if streets is None else read_streets(streets)
    # The drivers have their own random numbers, so that their number does not change the requests.
    request_rng, driver_rng = np.random.default_rng(whole_number("seed", seed)).spawn(2)

    possible = _draw_requests(num_known + 2 * num_online, nodes, request_rng)
    if as_paper:
        possible["weight"] = (possible["weight"] * demand).round(6)
        # In the 2018 files, only requests that are known in advance are prime.
        is_prime = possible.index < min(round(PRIME_SHARE * num_requests), num_known)
        num_buckets = np.where(is_prime, NUM_PRIME_BUCKETS, NUM_BUCKETS)
        possible = possible.assign(earliest=0, latest=BUCKET_MINUTES * num_buckets)

    forecast = _make_forecast(possible[num_known:], as_paper)
    online = forecast[request_rng.permutation(2 * num_online) < num_online]
    online = online.assign(revealed=request_rng.integers(online["from"], online["until"]) + 1)
    requests = pd.concat([possible[:num_known], online[[*possible.columns, "revealed"]]])

    home_rows = (driver_rng.random(drivers) * len(nodes)).astype(int)
    homes = list(nodes["id"].to_numpy()[home_rows])
    mobile_depot = _nearest_node(nodes, _centre(nodes))
    van_depot, highway = _add_van_depot(nodes, depot_km)
    fleet = {"van": [van_depot] * vans, "bike": [mobile_depot] * bikes, "crowd": homes}

    tables = {
        "nodes": nodes,
        "edges": pd.concat([edges, highway], ignore_index=True),
        "requests": requests,
        "forecast": forecast,
        "modes": modes_table(reading, pricing),
        "vehicles": vehicles_table(fleet),
    }
    prices = {"rejection_cost": HIGH_REJECTION_COST} if as_paper or pricing == "km" else {}
    return Instance(tables, benchmark=benchmark, mobile_depot=mobile_depot, **prices)


def modes_table(reading: str = "hourly", pricing: str | None = None) -> pd.DataFrame:
    """Return the table of the van, the bike and the crowd driver under a `reading` and `pricing`.

    The paper gives its Table 2 and the crowd's fee. The other costs, the unloading times and the
    trips are ours.
    """
    van = {
        "speed": 40,
        "capacity": 700,
        "max_weight": 70,
        "co2_per_km": 0.3,
        "service_mailer": 4,
        "service_small": 4,
        "service_large": 5,
    }
    bike = {
        "speed": 20,
        "capacity": 70,
        "max_weight": 15,
        "service_mailer": 2,
        "service_small": 2,
        "unload": 15,
        "trip": BUCKET_MINUTES,
    }
    crowd = {
        "speed": 15,
        "max_parcels": 4,
        "max_weight": 6,
        "radius": 2,
        "cost_per_parcel": 1.8,
        "service_mailer": 2,
        "unload": 1,
        "trip": BUCKET_MINUTES,
        "online_only": True,
    }
    kinds = ["van", "bike", "crowd"]
    table = pd.DataFrame([van, bike, crowd]).assign(id=kinds, kind=kinds)
    if reading == "hourly":
        return _with_prices(table, "hour" if pricing is None else pricing)

    table = _with_prices(table, "km" if pricing is None else pricing)
    return table.drop(columns="trip").assign(
        max_trips=1,
        dispatch=["cost", "cost", "distance"],
        handover=["chance", "chance", "planned"],
    )


def _with_prices(modes: pd.DataFrame, pricing: str) -> pd.DataFrame:
    """Add the prices of the van and the bike to the table of `modes`."""
    kinds = modes["kind"]
    if one_of("pricing", pricing, PRICINGS) == "hour":
        return modes.assign(cost_per_hour=kinds.map(COST_PER_HOUR))
    if pricing == "km":
        return modes.assign(cost_per_km=kinds.map(COST_PER_KM))
    return modes.assign(
        cost_per_parcel=kinds.map(COST_PER_STOP).fillna(modes["cost_per_parcel"]),
        cost_per_km=(RESIDUAL_KM_SHARE * kinds.map(COST_PER_KM)).round(6),
    )


def vehicles_table(homes: dict[str, list[str]]) -> pd.DataFrame:
    """Return a vehicles table with one numbered vehicle for each node in `homes`, by mode."""
    rows = []
    for mode, nodes in homes.items():
        for number, home in enumerate(nodes, start=1):
            rows.append((f"{mode}{number}", mode, home))
    return pd.DataFrame(rows, columns=["id", "mode", "home"])


def _draw_requests(count: int, nodes: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    sizes = rng.choice(len(PARCEL_MIX), count, p=PARCEL_MIX)
    min_weights, max_weights = WEIGHT_RANGES[sizes].T
    weights = np.round(rng.uniform(min_weights, max_weights), 1)

    is_prime = rng.random(count) < PRIME_SHARE
    prime_buckets = rng.integers(0, NUM_PRIME_BUCKETS, count)
    other_buckets = rng.integers(0, NUM_BUCKETS, count)
    buckets = np.where(is_prime, prime_buckets, other_buckets)

    return pd.DataFrame(
        {
            "id": [f"r{number}" for number in range(1, count + 1)],
            "node": rng.choice(nodes["id"].to_numpy(), count),
            "weight": weights,
            "earliest": BUCKET_MINUTES * buckets,
            "latest": BUCKET_MINUTES * (buckets + 1),
        }
    )


def _make_forecast(possible: pd.DataFrame, as_paper: bool) -> pd.DataFrame:
    forecast = possible.assign(probability=0.5)
    forecast["from"] = (forecast["earliest"] - NOTICE_MINUTES).clip(lower=0)
    if as_paper:
        forecast["until"] = NUM_BUCKETS // 2 * BUCKET_MINUTES
    else:
        forecast["until"] = forecast["latest"] - NOTICE_MINUTES
    return forecast


def _centre(nodes: pd.DataFrame) -> Floats:
    points = nodes[["x", "y"]].to_numpy()
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _nearest_node(nodes: pd.DataFrame, point: Floats) -> str:
    squared_distances = ((nodes[["x", "y"]].to_numpy() - point) ** 2).sum(axis=1)
    return nodes["id"].iloc[squared_distances.argmin()]


def _add_van_depot(nodes: pd.DataFrame, highway_km: float | None) -> tuple[str, pd.DataFrame]:
    """Add a depot `highway_km` east of town to `nodes`. Return its id, and the edge to it."""
    centre_x, centre_y = _centre(nodes)
    east_x = nodes["x"].to_numpy().max()
    gate = _nearest_node(nodes, np.array([east_x, centre_y]))
    if highway_km is None:
        highway_km = max(1.0, DEPOT_KM - (east_x - centre_x))
    elif not isinstance(highway_km, Real) or not 0 <= highway_km <= MAX_DEPOT_KM:
        raise InputError(
            f"depot_km must be a number of kilometres from 0 to {MAX_DEPOT_KM}, not {highway_km!r}"
        )

    depot = "the vans' depot" if nodes["id"].eq("depot").any() else "depot"
    x, y = round(east_x + highway_km, 4), round(centre_y, 4)
    nodes.loc[len(nodes)] = {"id": depot, "x": x, "y": y}
    return depot, pd.DataFrame({"u": [gate], "v": depot, "length_m": round(1000 * highway_km)})
