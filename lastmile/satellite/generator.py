"""Instances to the scheme of the paper's Section 4.1. Notebook 02 explains our values."""

import math

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, share, whole_number
from lastmile.satellite.instance import Instance
from lastmile.tables import MOST_ROWS

# The paper's values.
SMALL_SHARE = {"T1": 0.5, "T2": 0.75}
CAPACITIES = {"bike": 100, "evan": 200, "truck": 300}
RHO = {3: (1.0, 0.3, 0.7), 5: (1.0, 0.1, 0.3, 0.5, 0.7)}
PHI = {3: (0.7, 1.0, 0.3), 5: (0.7, 0.8, 1.0, 0.5, 0.3)}
# Ours.
TOP_TARIFF = {"printed": 22.0, "swapped": 30.0}
TOP_VEHICLE_COST = 9600.0
VOLUME_PER_VEHICLE = 62
EXPRESS_COST = 1900.0
# Each reading's modifiers. Where types share a cost, it is the electric van's.
READINGS = {"printed": "printed", "fitted": "swapped"}
VAN = CAPACITIES["evan"]


def generate(
    orders: int = 200,
    mix: str = "T1",
    slots: int = 3,
    types: int = 3,
    alpha: float = 0.0,
    *,
    reading: str = "printed",
    modifiers: str | None = None,
    seed: int = 0,
) -> Instance:
    """One day's orders.

    mix: "T1" has half small orders (1 to 15) and half medium (16 to 20); "T2" has 75% small.
    slots: 3 or 5. types: 1 (cargo bikes) or 3 (with electric vans and light trucks).
    alpha: the share, from 0 to 1, of customers who choose one slot at random.
    reading: under "printed" a stop's cost grows with the square root of the vehicle's capacity, and
        the types share one fixed cost. "fitted" has it the other way round, and swaps the
        modifiers. That departs from the paper's text, and was chosen to fit its Tables 1 to 3.
    modifiers: "printed" scales stop costs by ρ and tariffs by φ; "swapped" does the reverse. By
        default, the reading's.
    The same seed gives the same volumes and choices for every fleet and reading, and a larger alpha
    only adds choosers.
    """
    one_of("mix", mix, SMALL_SHARE)
    one_of("number of slots", whole_number("slots", slots), RHO)
    one_of("number of types", whole_number("types", types), (1, 3))
    one_of("reading", reading, READINGS)
    modifiers = READINGS[reading] if modifiers is None else modifiers
    one_of("modifiers", modifiers, TOP_TARIFF)
    count, random = (
        whole_number("orders", orders, most=MOST_ROWS),
        np.random.default_rng(whole_number("seed", seed)),
    )
    small = random.permutation(count) < round(SMALL_SHARE[mix] * count)
    volume = np.where(small, random.integers(1, 16, count), random.integers(16, 21, count))
    chooses = random.permutation(count) < round(share("alpha", alpha) * count)
    names = [f"h{k + 1}" for k in range(slots)]
    choices = np.where(chooses, random.choice(names, count), "")

    road, depot = (RHO[slots], PHI[slots]) if modifiers == "printed" else (PHI[slots], RHO[slots])
    fleet, fitted = math.ceil(volume.sum() / VOLUME_PER_VEHICLE), reading == "fitted"
    vehicles = [
        (
            kind,
            slot,
            fleet,
            capacity,
            round(TOP_VEHICLE_COST * (math.sqrt(capacity / VAN) if fitted else 1) * factor),
            round(100 * math.sqrt(VAN if fitted else capacity) * factor),
        )
        for kind, capacity in list(CAPACITIES.items())[:types]
        for slot, factor in zip(names, road, strict=True)
    ]
    tariffs = [round(TOP_TARIFF[modifiers] * factor, 1) for factor in depot]
    tables = {
        "orders": pd.DataFrame(
            {"id": [f"o{k + 1}" for k in range(count)], "volume": volume, "slots": choices}
        ),
        "slots": pd.DataFrame({"id": names, "capacity": volume.sum(), "tariff": tariffs}),
        "vehicles": pd.DataFrame(
            vehicles, columns=["type", "slot", "count", "capacity", "fixed_cost", "stop_cost"]
        ),
    }
    return Instance(tables, express_cost=EXPRESS_COST)
