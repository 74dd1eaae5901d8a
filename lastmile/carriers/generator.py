"""Instances to the scheme of the paper's Section 5.1, and tenders like those of its case study."""

import numpy as np
import pandas as pd

from lastmile.carriers.instance import Instance
from lastmile.core.arguments import one_of, share, whole_number
from lastmile.core.arrays import Floats
from lastmile.tables import MOST_ROWS

VOLUMES = {"I1": (1, 100), "I2": (20, 100), "I3": (50, 100)}
FLEETS = {"A": (100, 120, 150), "B": (60, 80, 100, 120, 150)}
# The highest profit for a unit of volume. Class 3 draws from classes 1 and 2.
HIGHEST_RATE = {0: 0.0, 1: 3.0, 2: 4.0}
PROFITS = ("classic", "uniform", "gumbel")
# Readings of (12): whether each parcel has draws of its own, and the lowest value of a draw.
# "signed" is fitted to the paper's Tables 3 and 4.
READINGS = {"per carrier": (False, 0.0), "per parcel": (True, 0.0), "signed": (True, -1.0)}


def generate(
    parcels: int = 25,
    volumes: str = "I1",
    fleet: str = "A",
    profit_class: int = 1,
    profits: str = "uniform",
    *,
    compulsory: float | None = None,
    per_parcel: bool = False,
    reading: str = "per carrier",
    seed: int = 0,
) -> Instance:
    """One instance of the paper's Table 1. A vehicle costs its capacity.

    profit_class: 0 has compulsory parcels without profits; 1 and 2 have optional ones; 3 is either
        of those two with a `compulsory` share (by default a half).
    profits: "classic" is the same for every carrier. "uniform" and "gumbel" add the bonus (12).
    reading: the bonus is one draw in [0, 1] "per carrier", as printed; one "per parcel" and
        carrier, which `per_parcel` also asks for; or that and "signed", in [-1, 1].
    The same seed gives the same parcels under all profits and readings.
    """
    one_of("volumes", volumes, VOLUMES)
    one_of("fleet", fleet, FLEETS)
    one_of("profit class", profit_class, range(4))
    one_of("profits", profits, PROFITS)
    each, lowest = READINGS[one_of("reading", reading, READINGS)]
    if compulsory is None:
        compulsory = {0: 1.0, 3: 0.5}.get(profit_class, 0.0)
    count, random = (
        whole_number("parcels", parcels, most=MOST_ROWS),
        np.random.default_rng(whole_number("seed", seed)),
    )

    weight = random.integers(*VOLUMES[volumes], count, endpoint=True)
    rate = HIGHEST_RATE[random.choice([1, 2]) if profit_class == 3 else profit_class]
    profit = np.ceil(random.uniform(0.5, rate, count) * weight) if rate else np.zeros(count)
    table = pd.DataFrame({"id": [f"p{k + 1}" for k in range(count)], "weight": weight})
    table["compulsory"] = random.permutation(count) < round(share("compulsory", compulsory) * count)
    capacity = np.array(FLEETS[fleet])
    carriers = _carriers(capacity, np.ceil(weight.sum() / capacity))
    if profits == "classic" or not rate:
        table["profit"] = profit
    else:
        bonus = _bonus(capacity, profits, count if each or per_parcel else 1, random, lowest)
        table[[f"profit_{name}" for name in carriers["id"]]] = profit[:, None] + bonus
    return Instance({"parcels": table, "carriers": carriers})


def generate_tender(parcels: int = 1000, *, seed: int = 0) -> Instance:
    """Ten carriers with capacities of 60 to 150, each with a vehicle for every ten parcels.

    The paper gives only those counts, for 1,000 parcels. The rest is ours: class 1 parcels
    of volume 1 to 100, and a uniform bonus for each parcel and carrier as the quality of service.
    """
    table = generate(parcels, profits="classic", seed=seed).tables()["parcels"]
    capacity = np.arange(60.0, 151, 10)
    carriers = _carriers(capacity, np.full(len(capacity), np.ceil(parcels / 10)))
    bonus = _bonus(capacity, "uniform", parcels, np.random.default_rng([seed, 1]))
    table[[f"profit_{name}" for name in carriers["id"]]] = (
        table.pop("profit").to_numpy()[:, None] + bonus
    )
    return Instance({"parcels": table, "carriers": carriers})


def _carriers(capacity: Floats, vehicles: Floats) -> pd.DataFrame:
    names = [f"c{k + 1}" for k in range(len(capacity))]
    return pd.DataFrame(
        {"id": names, "capacity": capacity, "cost": capacity, "max_vehicles": vehicles}
    )


def _bonus(
    capacity: Floats, law: str, rows: int, random: np.random.Generator, lowest: float = 0.0
) -> Floats:
    """(12) with one draw, and C_min and C_max read as the extreme vehicle costs; to the cent."""
    draw = random.uniform(size=(rows, len(capacity)))
    if law == "gumbel":  # The inverse of its distribution function, cut to [lowest, 1].
        low, high = np.exp(-np.exp(-lowest)), np.exp(-np.exp(-1))
        draw = -np.log(-np.log(low + draw * (high - low)))
    else:
        draw = lowest + draw * (1 - lowest)
    return (0.4 * capacity.min() * capacity.max() / capacity * draw).round(2)
