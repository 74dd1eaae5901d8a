"""Days to the scheme of the paper's Section V.A. Notebook 05 explains our values."""

from pathlib import Path

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, positive_number, share, whole_number
from lastmile.core.errors import InputError
from lastmile.crowd.instance import MOST_REQUESTS, MOST_VEHICLES, Instance
from lastmile.tables.streets import read_streets, street_grid

# The paper's values: mailers, small and large parcels; prime members; four buckets of two hours.
PARCEL_MIX, PRIME_SHARE, BUCKET = (0.57, 0.13, 0.30), 0.3, 120
# Ours.
WEIGHTS = np.array([(0.1, 3), (3.1, 6), (6.1, 20)])
DEPOT_KM, NOTICE = 10, 60
READINGS, MOST_DEMAND = ("hourly", "paper"), 10
# The "paper" reading's money. A rejection must cost more than a van's way into town and back.
COST_PER_KM, REJECTION_COST = {"van": 7.0, "bike": 3.5, "crowd": 0.0}, 1000.0


def modes(reading: str = "hourly") -> pd.DataFrame:
    """The paper's Table 2 and its crowd's fee. The other costs, unloading and trips are ours."""
    van = {"speed": 40, "capacity": 700, "max_weight": 70, "cost_per_hour": 30, "co2_per_km": 0.3}
    bike = {"speed": 20, "capacity": 70, "max_weight": 15, "cost_per_hour": 15}
    crowd = {"speed": 15, "max_parcels": 4, "max_weight": 6, "radius": 2, "cost_per_parcel": 1.8}
    van |= {"service_mailer": 4, "service_small": 4, "service_large": 5}
    bike |= {"service_mailer": 2, "service_small": 2, "unload": 15, "trip": BUCKET}
    crowd |= {"service_mailer": 2, "unload": 1, "trip": BUCKET, "online_only": True}
    kinds = ["van", "bike", "crowd"]
    table = pd.DataFrame([van, bike, crowd]).assign(id=kinds, kind=kinds)
    if reading == "hourly":
        return table
    return table.drop(columns=["cost_per_hour", "trip"]).assign(
        cost_per_km=table["kind"].map(COST_PER_KM),
        max_trips=1,
        dispatch=["cost", "cost", "distance"],
        handover=["chance", "chance", "planned"],
    )


def fleet(homes: dict[str, list[str]]) -> pd.DataFrame:
    rows = [(f"{mode}{k}", mode, home) for mode in homes for k, home in enumerate(homes[mode], 1)]
    return pd.DataFrame(rows, columns=["id", "mode", "home"])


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
    seed: int = 0,
) -> Instance:
    """One day. The same seed gives the same requests for every fleet, and the same places and
    weights for both readings.

    dynamism: the share of requests, from 0 to 1, that come online. The forecast has twice as many
        possible ones, each with a probability of a half.
    benchmark: "B1" has vans, "B2" adds bikes, "B3" crowd drivers, and "B4" both.
    streets: a folder with nodes.csv (id, x, y in metres) and edges.csv (u, v, length_m), in place
        of our grid.
    reading: under "hourly", vehicles are paid by the hour, bikes and drivers go out again and
        again, and a window is one bucket. "paper" follows the paper's text: one route each, costs
        by the kilometre, the nearest driver first, planned hand-overs, and the windows of its
        authors' 2018 files.
    demand: a factor, as in Table 3. It scales the customers under "hourly", and under "paper" the
        weights, which moves parcels between mailers, small and large ones.
    """
    as_paper = one_of("reading", reading, READINGS) == "paper"
    count = whole_number("customers", customers, most=MOST_REQUESTS)
    demand = positive_number("demand", demand)
    if not demand <= MOST_DEMAND:
        raise InputError(
            f"demand is a factor, such as 1.2, of at most {MOST_DEMAND}, not {demand:g}"
        )
    if not as_paper:
        count = whole_number("customers times demand", round(count * demand), most=MOST_REQUESTS)
    online = round(share("dynamism", dynamism) * count)
    for name, number in {"vans": vans, "bikes": bikes, "drivers": drivers}.items():
        whole_number(name, number, most=MOST_VEHICLES)
    nodes, edges = street_grid() if streets is None else read_streets(streets)
    random, of_drivers = np.random.default_rng(whole_number("seed", seed)).spawn(2)
    possible = _requests(count + online, nodes["id"].to_numpy(), random)
    if as_paper:
        possible["weight"] = (possible["weight"] * demand).round(6)
        # In the 2018 files only known requests are prime. The rows are in no order.
        prime = possible.index < min(round(PRIME_SHARE * count), count - online)
        possible = possible.assign(earliest=0, latest=BUCKET * np.where(prime, 2, 4))
    forecast = possible[count - online :].assign(probability=0.5)
    forecast["from"] = (forecast["earliest"] - NOTICE).clip(lower=0)
    forecast["until"] = 2 * BUCKET if as_paper else forecast["latest"] - NOTICE
    comes = forecast[random.permutation(2 * online) < online]
    comes = comes.assign(revealed=random.integers(comes["from"], comes["until"]) + 1)
    homes = nodes["id"].to_numpy()[(of_drivers.random(drivers) * len(nodes)).astype(int)]

    # The mobile depot is in the middle, and the vans' depot out of town to the east.
    xy = nodes[["x", "y"]].to_numpy()
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    edge = np.array([xy[:, 0].max(), middle[1]])
    centre, gate = (
        nodes["id"].iloc[((xy - at) ** 2).sum(axis=1).argmin()] for at in (middle, edge)
    )
    road = max(1.0, DEPOT_KM - (edge[0] - middle[0]))
    depot = "the vans' depot" if nodes["id"].eq("depot").any() else "depot"
    nodes.loc[len(nodes)] = {"id": depot, "x": round(edge[0] + road, 4), "y": round(edge[1], 4)}
    highway = pd.DataFrame({"u": [gate], "v": depot, "length_m": round(1000 * road)})
    tables = {
        "nodes": nodes,
        "edges": pd.concat([edges, highway], ignore_index=True),
        "requests": pd.concat([possible[: count - online], comes[[*possible, "revealed"]]]),
        "forecast": forecast,
        "modes": modes(reading),
        "vehicles": fleet({"van": [depot] * vans, "bike": [centre] * bikes, "crowd": list(homes)}),
    }
    money = {"rejection_cost": REJECTION_COST} if as_paper else {}
    return Instance(tables, benchmark=benchmark, mobile_depot=centre, **money)


def _requests(count: int, nodes: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    weight = random.uniform(*WEIGHTS[random.choice(3, count, p=PARCEL_MIX)].T).round(1)
    prime = random.random(count) < PRIME_SHARE
    bucket = np.where(prime, random.integers(0, 2, count), random.integers(0, 4, count))
    return pd.DataFrame(
        {
            "id": [f"r{k + 1}" for k in range(count)],
            "node": random.choice(nodes, count),
            "weight": weight,
            "earliest": BUCKET * bucket,
            "latest": BUCKET * (bucket + 1),
        }
    )
